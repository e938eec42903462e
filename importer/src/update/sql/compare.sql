-- Those of the keys $2 whose object in region $1 is not as rebuilt, and whether it was and is there.
SELECT key, stored.key IS NOT NULL, rebuilt.key IS NOT NULL
FROM (SELECT * FROM quadrat.objects WHERE region = $1 AND key = ANY ($2)) AS stored
FULL JOIN pg_temp.rebuilt USING (key)
WHERE (stored.version, stored.updated, stored.tags::text, ST_AsBinary(stored.extent))
    IS DISTINCT FROM (rebuilt.version, rebuilt.updated, rebuilt.tags::text, ST_AsBinary(rebuilt.extent))
ORDER BY key
