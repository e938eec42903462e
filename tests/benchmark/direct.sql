-- The best case for direct PostGIS: a table for each collection, with an index for each kind of question.
CREATE SCHEMA direct;
CREATE EXTENSION pg_trgm;
CREATE EXTENSION unaccent;
CREATE FUNCTION folded(text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN lower(public.unaccent('public.unaccent', $1));

SELECT format(
    'CREATE TABLE direct.%I AS
    SELECT key, id, name COLLATE "C", category, types, osm_type, osm_id, updated, tags, extent
    FROM quadrat.%I WHERE %s ORDER BY extent',
    collection, layer, condition
)
FROM (
    VALUES
        ('pois', 'pois', 'true'),
        ('points', 'points', 'true'),
        ('roads', 'lines', $$type_keys && '{highway}'$$),
        ('railways', 'lines', $$type_keys && '{railway}'$$),
        ('waterways', 'lines', $$type_keys && '{waterway}'$$),
        ('buildings', 'areas', $$type_keys && '{building}'$$),
        ('landuse', 'areas', $$type_keys && '{landuse,leisure,natural}'$$)
) AS collections (collection, layer, condition)
\gexec

SELECT format('CREATE INDEX ON direct.%I %s', tablename, definition)
FROM pg_tables, unnest(ARRAY[
    '(key)',
    '(id)',
    'USING gist (extent)',
    'USING gist (geography(extent))',
    'USING gin (tags)',
    'USING gin (types)',
    'USING gin (folded(name) gin_trgm_ops)',
    '(name, key)',
    '(name DESC NULLS LAST, key)',
    '(updated, key)',
    '(updated DESC NULLS LAST, key)'
]) AS definition
WHERE schemaname = 'direct'
\gexec

CREATE INDEX ON direct.pois USING gist (geography(extent)) WHERE types @> '{amenity.pharmacy}';
CREATE INDEX ON direct.pois USING gist (geography(extent)) WHERE tags @> '{"cuisine": "japanese"}';
CREATE INDEX ON direct.pois (key) WHERE types @> '{leisure.playground}';

VACUUM (FREEZE, ANALYZE);
CHECKPOINT;
