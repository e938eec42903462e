-- The region named $1, or all of them, each with a summary of what it serves.
SELECT regions.*, summary.*
FROM quadrat.regions, LATERAL (
    SELECT
        ARRAY[
            coalesce(sum(count) FILTER (WHERE layer = 'points'), 0),
            coalesce(sum(count) FILTER (WHERE layer = 'lines'), 0),
            coalesce(sum(count) FILTER (WHERE layer = 'areas'), 0),
            coalesce(sum(count) FILTER (WHERE layer = 'pois'), 0)
        ]::bigint[] AS served,
        CASE WHEN count(*) > 0 THEN ARRAY[min(west), min(south), max(east), max(north)] END AS extent
    FROM quadrat.tallies WHERE region = regions.id
) AS summary
WHERE $1::text IS NULL OR name = $1
ORDER BY name COLLATE "C"
