-- Sums up the served ones of some objects, as rows for quadrat.tallies. A statement that also changed rows would get
-- no parallel workers. Whether an object has a marker follows from its types, so one scan serves all its layers.
CREATE TABLE quadrat.counted AS
SELECT
    region, layer, types, type_keys, sum(count)::bigint AS count,
    min(ST_XMin(box)) AS west, min(ST_YMin(box)) AS south, max(ST_XMax(box)) AS east, max(ST_YMax(box)) AS north,
    min(first_updated) AS first_updated, max(last_updated) AS last_updated
FROM (
    SELECT
        region, dimension, unlisted, types, type_keys,
        count(*) AS objects, ST_Extent(extent) AS objects_box,
        count(poi) AS markers, ST_Extent(poi) AS markers_box,
        min(updated) AS first_updated, max(updated) AS last_updated
    FROM {objects} AS stored
    WHERE region = ANY ($1) AND NOT superseded
    GROUP BY region, dimension, unlisted, types, type_keys
) AS groups, LATERAL (
    VALUES
        ((ARRAY['points', 'lines', 'areas', 'routes'])[dimension + 1], objects, objects_box),
        (CASE WHEN NOT unlisted THEN 'pois' END, markers, markers_box),
        ('markers', markers, markers_box)
) AS layers (layer, count, box)
WHERE layer IS NOT NULL AND count > 0
GROUP BY region, layer, types, type_keys
