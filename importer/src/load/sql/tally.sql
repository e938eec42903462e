-- Makes the tallies of the regions $1 from their groups, and notes the extent of the new ones among them, $2.
WITH stale AS (
    DELETE FROM quadrat.tallies WHERE region = ANY ($1)
), fresh AS (
    INSERT INTO quadrat.tallies
        (region, layer, types, type_keys, count, west, south, east, north, first_updated, last_updated)
    SELECT
        region, layer, types, type_keys, sum(count),
        min(ST_XMin(box)), min(ST_YMin(box)), max(ST_XMax(box)), max(ST_YMax(box)),
        min(first_updated), max(last_updated)
    FROM quadrat.groups, LATERAL (
        VALUES ((ARRAY['points', 'lines', 'areas'])[dimension + 1], objects, objects_box), ('pois', pois, pois_box)
    ) AS layers (layer, count, box)
    WHERE count > 0
    GROUP BY region, layer, types, type_keys
    RETURNING *
)
INSERT INTO quadrat.touched
SELECT min(west), min(south), max(east), max(north) FROM fresh WHERE region = ANY ($2) GROUP BY region
