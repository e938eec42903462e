-- What direct PostGIS needs for the day, beside direct.sql and search.sql: an index for each type and for hours.
SELECT format('CREATE INDEX ON direct.pois USING gist (geography(extent)) WHERE types @> %L', ARRAY[type])
FROM unnest(ARRAY[
    'amenity.restaurant', 'amenity.fast_food', 'amenity.bank', 'amenity.toilets', 'shop.supermarket', 'highway.bus_stop'
]) AS type
\gexec
CREATE INDEX ON direct.pois USING gist (geography(extent)) WHERE tags ? 'opening_hours';

CREATE TABLE direct.districts AS
SELECT id, extent FROM quadrat.areas WHERE type_keys && '{boundary,landuse,leisure,natural}';
CREATE INDEX ON direct.districts (id);

VACUUM (FREEZE, ANALYZE) direct.pois, direct.districts;
CHECKPOINT;
