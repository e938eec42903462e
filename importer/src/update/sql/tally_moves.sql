-- Each tally that the moves bear on: its new count, its old extremes, and those of what came and went.
WITH sides AS (
    SELECT region, layer, types, type_keys, sign, sum(sign) AS count, ARRAY[
        min(ST_XMin(shape)), min(ST_YMin(shape)), max(ST_XMax(shape)), max(ST_YMax(shape)),
        date_part('epoch', min(updated)), date_part('epoch', max(updated))
    ] AS extremes
    FROM pg_temp.moves, LATERAL (
        VALUES
            ((ARRAY['points', 'lines', 'areas', 'routes'])[dimension + 1], extent),
            (CASE WHEN NOT unlisted THEN 'pois' END, poi),
            ('markers', poi)
    ) AS layers (layer, shape)
    WHERE layer IS NOT NULL AND shape IS NOT NULL
    GROUP BY region, layer, types, type_keys, sign
)
SELECT
    region, layer, types, type_keys,
    coalesce(tallies.count, 0) + coalesce(came.count, 0) + coalesce(went.count, 0),
    ARRAY[west, south, east, north, date_part('epoch', first_updated), date_part('epoch', last_updated)],
    coalesce(came.extremes, array_fill(NULL::float8, '{6}')),
    coalesce(went.extremes, array_fill(NULL::float8, '{6}'))
FROM (SELECT * FROM sides WHERE sign > 0) AS came
FULL JOIN (SELECT * FROM sides WHERE sign < 0) AS went USING (region, layer, types, type_keys)
LEFT JOIN quadrat.tallies USING (region, layer, types, type_keys)
