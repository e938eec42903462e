-- Chooses anew which copy is served of each object that arrives, or that leaves with the regions $1.
-- Returns the regions that are staying and now serve other objects than before, and the conflicts.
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
), rivals AS (
    SELECT * FROM contested JOIN copies USING (key)
), ranked AS (
    {ranking}
), flips AS (
    SELECT key, region, loses FROM ranked WHERE loses <> superseded
), {arriving} staying AS (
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
    ARRAY(SELECT (key, region, winner, shares_history) FROM ranked WHERE differs ORDER BY key, region)
