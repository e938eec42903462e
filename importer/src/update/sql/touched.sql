-- The old and new box of each feature that now reads differently, with those of routes $1 degrees to the east.
-- A new version number alone, or the same copy from another region, cancels out.
SELECT DISTINCT ST_XMin(box) + east, ST_YMin(box), ST_XMax(box) + east, ST_YMax(box)
FROM (
    SELECT ST_Extent(extent) AS box, CASE dimension WHEN 3 THEN $1::float8 ELSE 0 END AS east FROM pg_temp.moves
    GROUP BY key, dimension, updated, tags::text, ST_AsBinary(extent) HAVING sum(sign) <> 0
) AS features
ORDER BY 1, 2, 3, 4
