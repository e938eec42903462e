-- Chooses anew which copy is served of each of the keys $1, and returns the conflicts.
WITH rivals AS (
    SELECT * FROM quadrat.objects WHERE key = ANY ($1)
), ranked AS MATERIALIZED (
    {ranking}
), flipped AS (
    UPDATE quadrat.objects SET superseded = loses
    FROM ranked
    WHERE (objects.key, objects.region) = (ranked.key, ranked.region) AND loses <> ranked.superseded
        AND objects.key = ANY ($1)
)
SELECT key, region, winner, shares_history FROM ranked WHERE differs ORDER BY key, region
