-- Chooses anew which copy is served of each of the keys $1, by the same order as an import.
WITH ranked AS MATERIALIZED (
    SELECT key, region, superseded, 1 < row_number() OVER (
        PARTITION BY key ORDER BY version DESC, updated DESC NULLS LAST, dimension < 0, place
    ) AS loses
    FROM quadrat.objects JOIN quadrat.precedence USING (region)
    WHERE key = ANY ($1)
)
UPDATE quadrat.objects SET superseded = loses
FROM ranked
WHERE (objects.key, objects.region) = (ranked.key, ranked.region) AND loses <> ranked.superseded
    AND objects.key = ANY ($1)
