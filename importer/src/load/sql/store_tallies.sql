-- The tallies of region $1, with an array for each column.
WITH fresh AS (
    INSERT INTO quadrat.tallies
        (region, layer, types, type_keys, count, west, south, east, north, first_updated, last_updated)
    SELECT
        $1, layer, string_to_array(types, ';'), string_to_array(type_keys, ';'), count,
        west, south, east, north, first_updated, last_updated
    FROM unnest($2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
        AS given (layer, types, type_keys, count, west, south, east, north, first_updated, last_updated)
    RETURNING *
)
INSERT INTO quadrat.touched SELECT min(west), min(south), max(east), max(north) FROM fresh GROUP BY region
