-- Relations of type `route` are objects with a MultiLineString. Their `dimension` is 3, which nodes of an earlier
-- release never ask for.

-- `quadrat migrate` builds this beforehand, while nodes can still read.
CREATE INDEX IF NOT EXISTS objects_routes ON quadrat.objects USING gist (extent) WHERE dimension = 3;

ALTER TABLE quadrat.tallies DROP CONSTRAINT tallies_layer_check;
ALTER TABLE quadrat.tallies ADD CHECK (layer IN ('points', 'lines', 'areas', 'routes', 'pois', 'markers'));

-- Whether its import stored routes. Earlier releases kept neither their tags nor their members, even for updates.
ALTER TABLE quadrat.regions ADD COLUMN has_routes boolean NOT NULL DEFAULT false;

-- Which elements were kept whole when the row was written: 1 without routes, and 2 with them.
-- It has no default, so that an update by an older release fails instead of dropping the routes that it touches.
ALTER TABLE quadrat.elements ADD COLUMN format smallint NOT NULL DEFAULT 1;
ALTER TABLE quadrat.elements ALTER format DROP DEFAULT;

CREATE VIEW quadrat.routes AS
SELECT key, id, name, category, types, type_keys, osm_type, osm_id, updated, tags, extent, stored_tags
FROM quadrat.features WHERE dimension = 3 AND key >= 3::bigint << 60;
