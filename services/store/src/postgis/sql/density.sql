-- The positions of about $1 objects. Whole pages are drawn, and neighbours share a page, so this reads
-- twenty times as many and thins them out.
SELECT ST_XMin(extent), ST_YMin(extent)
FROM (
    SELECT extent
    FROM quadrat.objects TABLESAMPLE SYSTEM ((
        SELECT least(100, 100.0 * 20 * $1 / greatest(sum(count), 1)) FROM quadrat.tallies
    )) REPEATABLE (1)
    ORDER BY hashint8(key)
    LIMIT $1
) AS drawn
