-- The region named $1, or all of them, each with a summary of what it serves.
SELECT
    regions.*, summary.*,
    -- A schema that has not been migrated lacks the column.
    NOT to_jsonb(regions) @> '{"has_routes": true}' AS lacks_routes
FROM quadrat.regions, LATERAL (
    SELECT
        ARRAY[
            coalesce(sum(count) FILTER (WHERE layer = 'points'), 0),
            coalesce(sum(count) FILTER (WHERE layer = 'lines'), 0),
            coalesce(sum(count) FILTER (WHERE layer = 'areas'), 0),
            coalesce(sum(count) FILTER (WHERE layer = 'pois'), 0)
        ]::bigint[] AS served,
        coalesce(sum(count) FILTER (WHERE layer = 'routes'), 0)::bigint AS routes,
        CASE WHEN count(*) > 0 THEN ARRAY[min(west), min(south), max(east), max(north)] END AS extent
    FROM quadrat.tallies WHERE region = regions.id
) AS summary
WHERE $1::text IS NULL OR name = $1
ORDER BY name COLLATE "C"
