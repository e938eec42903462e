-- Chooses anew which copy is served of each object that arrives, or that leaves with the regions $1.
-- A copy with a shape wins over one that is only a POI. One version of a way has the same nodes everywhere, so a copy
-- with fewer was cut off. Any other object may have lost points by an edit, so there the more recent data comes first.
-- Returns the regions that are staying and now serve other objects than before. Then, of each copy that differs from
-- the served one, its key, its region and the region that serves.
WITH copies AS NOT MATERIALIZED (
    SELECT key, region, version, updated, dimension, superseded, tags, extent
    FROM quadrat.objects WHERE region <> ALL ($1)
    UNION ALL
    SELECT key, region, version, updated, dimension, superseded, tags, extent FROM quadrat.incoming
), contested AS (
    SELECT key FROM quadrat.incoming GROUP BY key HAVING count(*) > 1
    UNION
    SELECT key FROM quadrat.objects
    WHERE region <> ALL ($1) AND key IN (SELECT key FROM quadrat.incoming)
    UNION
    SELECT key FROM quadrat.objects
    WHERE region <> ALL ($1) AND superseded AND key IN (SELECT key FROM quadrat.objects WHERE region = ANY ($1))
), ranked AS (
    SELECT
        key, region, superseded, 1 < row_number() OVER best_first AS loses,
        first_value(region) OVER best_first AS winner,
        tags::text <> first_value(tags::text) OVER best_first
            OR ST_AsBinary(extent) <> ST_AsBinary(first_value(extent) OVER best_first) AS differs
    FROM contested JOIN copies USING (key) JOIN quadrat.precedence USING (region) JOIN quadrat.regions ON id = region
    WINDOW best_first AS (
        PARTITION BY key ORDER BY
            version DESC, updated DESC NULLS LAST, dimension < 0,
            CASE WHEN version > 0 AND (key + (1::bigint << 60)) >> 61 = 1 THEN ST_NPoints(extent) END DESC,
            data_timestamp DESC NULLS LAST, updated_at DESC NULLS LAST, ST_NPoints(extent) DESC, place
    )
), flips AS (
    SELECT key, region, loses FROM ranked WHERE loses <> superseded
), arriving AS (
    UPDATE quadrat.incoming SET superseded = loses
    FROM flips WHERE (incoming.key, incoming.region) = (flips.key, flips.region)
), staying AS (
    UPDATE quadrat.objects SET superseded = loses
    FROM flips WHERE (objects.key, objects.region) = (flips.key, flips.region)
    RETURNING objects.region, extent
), reach AS (
    SELECT region, ST_Extent(extent) AS box FROM staying GROUP BY region
), noted AS (
    INSERT INTO quadrat.touched SELECT ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box) FROM reach
)
SELECT
    ARRAY(SELECT region FROM reach),
    coalesce(array_agg(key ORDER BY key, region), '{}'),
    coalesce(array_agg(region ORDER BY key, region), '{}'),
    coalesce(array_agg(winner ORDER BY key, region), '{}')
FROM ranked WHERE differs
