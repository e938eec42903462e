-- Chooses anew which copy is served of each of the keys $1, by the same order as an import.
-- Returns, of each copy that differs from the served one, its key, its region and the region that serves.
WITH ranked AS MATERIALIZED (
    SELECT
        key, region, superseded, 1 < row_number() OVER best_first AS loses,
        first_value(region) OVER best_first AS winner,
        tags::text <> first_value(tags::text) OVER best_first
            OR ST_AsBinary(extent) <> ST_AsBinary(first_value(extent) OVER best_first) AS differs
    FROM quadrat.objects JOIN quadrat.precedence USING (region) JOIN quadrat.regions ON id = region
    WHERE key = ANY ($1)
    WINDOW best_first AS (
        PARTITION BY key ORDER BY
            version DESC, updated DESC NULLS LAST, dimension < 0,
            CASE WHEN version > 0 AND (key + (1::bigint << 60)) >> 61 = 1 THEN ST_NPoints(extent) END DESC,
            data_timestamp DESC NULLS LAST, updated_at DESC NULLS LAST, ST_NPoints(extent) DESC, place
    )
), flipped AS (
    UPDATE quadrat.objects SET superseded = loses
    FROM ranked
    WHERE (objects.key, objects.region) = (ranked.key, ranked.region) AND loses <> ranked.superseded
        AND objects.key = ANY ($1)
)
SELECT key, region, winner FROM ranked WHERE differs ORDER BY key, region
