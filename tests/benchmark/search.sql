-- What direct PostGIS needs for an app's searches, beside direct.sql: all of a POI's names in one indexed column.
ALTER TABLE direct.pois ADD COLUMN names text;
UPDATE direct.pois SET names = (
    SELECT folded(string_agg(value, E'\n')) FROM jsonb_each_text(tags)
    WHERE key ~ '^(name|name:[a-z]{2,3}([-_][^:]*)?|(alt|short|official|int)_name|brand)$'
);
CLUSTER direct.pois USING pois_extent_idx;
CREATE INDEX ON direct.pois USING gin (names gin_trgm_ops);
CREATE INDEX ON direct.pois USING gist (geography(extent)) WHERE names IS NOT NULL;
CREATE INDEX ON direct.pois USING gist (geography(extent)) WHERE types @> '{amenity.cafe}';
CREATE INDEX ON direct.pois USING gist (extent) WHERE types @> '{amenity.cafe}';

CREATE TABLE direct.boundaries AS SELECT id, extent FROM quadrat.areas WHERE type_keys && '{boundary}';
CREATE INDEX ON direct.boundaries (id);

VACUUM (FREEZE, ANALYZE) direct.pois, direct.boundaries;
CHECKPOINT;
