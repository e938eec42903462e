-- The old and new box of each feature that now reads differently. A new version number alone, or the
-- same copy from another region, cancels out.
SELECT DISTINCT ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box)
FROM (
    SELECT ST_Extent(extent) AS box FROM pg_temp.moves
    GROUP BY key, updated, tags::text, ST_AsBinary(extent) HAVING sum(sign) <> 0
) AS features
ORDER BY 1, 2, 3, 4
