WITH stale AS (
    DELETE FROM quadrat.tallies WHERE region = $1 AND layer = $2 AND types = $3
)
INSERT INTO quadrat.tallies
    (region, layer, types, type_keys, count, west, south, east, north, first_updated, last_updated)
SELECT $1, $2, $3, $4, $5, $6[1], $6[2], $6[3], $6[4], to_timestamp($6[5]), to_timestamp($6[6])
WHERE $5 > 0
