-- Has a session load PostGIS, and what planning needs to know of the objects and of the usual functions.
EXPLAIN SELECT ST_AsBinary(extent, 'NDR'), sind(1) ^ cosd(key), asin(sqrt(ST_XMin(box3d(extent)))), count(*) OVER ()
FROM quadrat.objects, unnest('{}'::bytea[]::geometry[]) AS shape
WHERE dimension = 2 AND terms OPERATOR(pg_catalog.@>) '{0}'::integer[] AND type_keys && '{a}'
    AND lower(tags ->> 'name') LIKE 'a%' AND updated >= '2000-01-01' AND key > (SELECT sum(count) FROM quadrat.tallies)
    AND extent && ST_MakeEnvelope(0, 0, 1, 1, 4326) AND ST_Intersects(extent, ST_GeomFromWKB(ST_AsBinary(shape), 4326))
ORDER BY extent <#> ST_SetSRID(ST_MakePoint(0, 0), 4326), updated, key
