-- The best case for direct PostGIS and tipg: a plain table for each collection, with every property
-- worked out beforehand, and with neighbours on the same pages.
CREATE SCHEMA plain;

CREATE TABLE plain.pois AS
SELECT id, name, category, types, osm_type, osm_id, updated, tags, extent::geometry(Point, 4326)
FROM quadrat.pois ORDER BY extent;

CREATE TABLE plain.areas AS
SELECT id, name, category, types, osm_type, osm_id, updated, tags, extent::geometry(MultiPolygon, 4326)
FROM quadrat.areas ORDER BY extent;

ALTER TABLE plain.pois ADD PRIMARY KEY (id);
ALTER TABLE plain.areas ADD PRIMARY KEY (id);
CREATE INDEX ON plain.pois USING gist (extent);
CREATE INDEX ON plain.areas USING gist (extent);
-- An index made for the one question, so that the search for the nearest passes over nothing else.
CREATE INDEX ON plain.pois USING gist (geography(extent)) WHERE types @> ARRAY['amenity.cafe'];

-- Leave no housekeeping to fall into a timed run.
VACUUM (FREEZE, ANALYZE);
CHECKPOINT;
