-- After osm2pgsql, the indexes that let its tables answer what Quadrat's do: ids, tags, names and times.
SET maintenance_work_mem = '1GB';
CREATE EXTENSION pg_trgm;

SELECT format('CREATE INDEX ON %I %s', name, definition)
FROM unnest(ARRAY['objects', 'pois']) AS name, unnest(ARRAY[
    'USING gin (tags)',
    $$USING gin (lower(tags ->> 'name') gin_trgm_ops) WHERE tags ? 'name'$$,
    $$((tags ->> 'name') COLLATE "C", osm_id) WHERE tags ? 'name'$$,
    '(updated, osm_id)'
]) AS definition
\gexec

-- An updatable import has made these itself.
SELECT format('CREATE INDEX ON %I (osm_type, osm_id)', name)
FROM unnest(ARRAY['objects', 'pois']) AS name
WHERE NOT EXISTS (SELECT FROM pg_indexes WHERE tablename = name AND indexdef LIKE '%(osm_type, osm_id)')
\gexec

ANALYZE objects, pois;
