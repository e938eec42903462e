-- Sums up what the regions $1 serve, and notes the extent of the new ones among them, $2.
WITH stale AS (
    DELETE FROM quadrat.tallies WHERE region = ANY ($1)
), groups AS (
    -- Whether an object is a POI follows from its types, so one scan serves both of its layers.
    SELECT
        region, dimension, types, type_keys,
        count(*) AS objects, ST_Extent(extent) AS objects_box,
        count(poi) AS pois, ST_Extent(poi) AS pois_box,
        min(updated) AS first_updated, max(updated) AS last_updated
    FROM (SELECT * FROM quadrat.objects UNION ALL SELECT * FROM quadrat.incoming) AS stored
    WHERE region = ANY ($1) AND NOT superseded
    GROUP BY region, dimension, types, type_keys
), fresh AS (
    INSERT INTO quadrat.tallies
        (region, layer, types, type_keys, count, west, south, east, north, first_updated, last_updated)
    SELECT
        region, layer, types, type_keys, sum(count),
        min(ST_XMin(box)), min(ST_YMin(box)), max(ST_XMax(box)), max(ST_YMax(box)),
        min(first_updated), max(last_updated)
    FROM groups, LATERAL (
        VALUES ((ARRAY['points', 'lines', 'areas'])[dimension + 1], objects, objects_box), ('pois', pois, pois_box)
    ) AS layers (layer, count, box)
    WHERE count > 0
    GROUP BY region, layer, types, type_keys
    RETURNING *
)
INSERT INTO quadrat.touched
SELECT min(west), min(south), max(east), max(north) FROM fresh WHERE region = ANY ($2) GROUP BY region
