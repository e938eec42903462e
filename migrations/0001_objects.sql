-- Imported OpenStreetMap objects, the regions that they came in, and the log that nodes follow.

-- One row. Nodes of one cluster must see the same id.
CREATE TABLE quadrat.dataset (
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    single boolean PRIMARY KEY DEFAULT true CHECK (single)
);
INSERT INTO quadrat.dataset DEFAULT VALUES;

CREATE TABLE quadrat.regions (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE,
    -- Whether it has a partition of quadrat.elements.
    updatable boolean NOT NULL DEFAULT false,
    -- West, south, east and north, if it holds only the objects that meet this box.
    bbox double precision[] CHECK (cardinality(bbox) = 4),
    -- Including those that are superseded.
    object_count bigint NOT NULL DEFAULT 0,
    imported_at timestamptz NOT NULL DEFAULT now(),
    -- When an update last changed one of its objects.
    updated_at timestamptz,
    -- How recent the data is: by the extract's header or a diff's state, or else by its newest edit.
    data_timestamp timestamptz,
    -- Where its diffs come from, the last one that it includes, and the time up to which it includes
    -- every change. A change file that is applied by itself moves none of these.
    replication_url text,
    replication_sequence bigint,
    replication_timestamp timestamptz
);

-- Of copies of an object with the same version and time, that from the region with the least `place`
-- is served. A way keeps its version when its nodes move, so the more recent data wins. The name
-- decides last, since ids depend on the order of the imports.
CREATE VIEW quadrat.precedence AS
SELECT
    id AS region,
    row_number() OVER (
        ORDER BY data_timestamp DESC NULLS LAST, updated_at DESC NULLS LAST, name COLLATE "C"
    ) AS place
FROM quadrat.regions;

-- Each region is one partition, quadrat.objects_<region id>, so that it loads before its indexes
-- are built and goes away without leaving dead rows.
CREATE TABLE quadrat.objects (
    -- The OSM id, plus 2^61 for a way and 2^62 for a relation. Results are in this order.
    key bigint NOT NULL,
    updated timestamptz,
    region integer NOT NULL,
    -- 0 if the extract has no metadata.
    version integer NOT NULL,
    -- 0 for a Point, 1 for a LineString, 2 for a MultiPolygon.
    dimension smallint NOT NULL,
    -- Another region holds the copy of this object that is served.
    superseded boolean NOT NULL DEFAULT false,
    -- As in {amenity.cafe,building.yes}, the main type first, and {amenity,building}.
    types text[] COLLATE "C" NOT NULL,
    type_keys text[] COLLATE "C" NOT NULL,
    -- Exactly as it is served: in the order of its keys, without white space, and with no escape that
    -- JSON does not demand. Nodes copy this text, and search it for keys.
    tags json NOT NULL,
    extent geometry(Geometry, 4326) NOT NULL,
    -- A point on the object, if it is a point of interest.
    poi geometry(Point, 4326),
    PRIMARY KEY (key, region)
) PARTITION BY LIST (region);

CREATE INDEX objects_points ON quadrat.objects USING gist (extent) WHERE dimension = 0;
CREATE INDEX objects_lines ON quadrat.objects USING gist (extent) WHERE dimension = 1;
CREATE INDEX objects_areas ON quadrat.objects USING gist (extent) WHERE dimension = 2;
CREATE INDEX objects_pois ON quadrat.objects USING gist (poi) WHERE poi IS NOT NULL;
CREATE INDEX objects_types ON quadrat.objects USING gin (types);

-- The nodes, ways and relations of each updatable region, tagged or not, in the partition
-- quadrat.elements_<region id>. Only updates read them. Deleted ones stay, with their versions.
CREATE TABLE quadrat.elements (
    -- 4 * (id >> 8) for nodes, 4 * (id >> 5) + 1 for ways and 4 * (id >> 5) + 2 for relations.
    -- An import may spread a bucket over several rows.
    bucket bigint NOT NULL,
    region integer NOT NULL,
    -- The buckets of the ways' nodes, or of the relations' ways.
    members bigint[],
    -- The elements, as importer/src/input/packed.rs lays them out.
    packed bytea NOT NULL
) PARTITION BY LIST (region);
ALTER TABLE quadrat.elements ALTER members SET STORAGE EXTERNAL, ALTER packed SET STORAGE EXTERNAL;

CREATE INDEX elements_buckets ON quadrat.elements (bucket);
-- An update looks up thousands of values, and each look-up would read all of a pending list.
CREATE INDEX elements_members ON quadrat.elements USING gin (members) WITH (fastupdate = off)
WHERE members IS NOT NULL;

-- The served objects of each region, summed up by layer and combination of types. Any view by type
-- is counted from here, without reading the objects.
CREATE TABLE quadrat.tallies (
    region integer NOT NULL REFERENCES quadrat.regions ON DELETE CASCADE,
    layer text NOT NULL CHECK (layer IN ('points', 'lines', 'areas', 'pois')),
    types text[] COLLATE "C" NOT NULL,
    type_keys text[] COLLATE "C" NOT NULL,
    count bigint NOT NULL,
    west double precision NOT NULL,
    south double precision NOT NULL,
    east double precision NOT NULL,
    north double precision NOT NULL,
    first_updated timestamptz,
    last_updated timestamptz
);
CREATE INDEX ON quadrat.tallies (layer);
CREATE INDEX ON quadrat.tallies USING hash (types);

-- The current version of each thing that nodes cache. The imported data is the source 'osm'.
CREATE TABLE quadrat.sources (
    name text PRIMARY KEY,
    version bigint NOT NULL
);
INSERT INTO quadrat.sources VALUES ('osm', 0);

CREATE TABLE quadrat.changes (
    source text NOT NULL REFERENCES quadrat.sources ON DELETE CASCADE,
    version bigint NOT NULL,
    -- A node whose version is no row's `previous` has missed changes, and empties its cache.
    previous bigint NOT NULL,
    recorded_at timestamptz NOT NULL DEFAULT now(),
    -- West, south, east and north of each box that holds a changed geometry, old or new.
    -- NULL stands for everything.
    touched double precision[],
    PRIMARY KEY (source, version)
);

-- Every transaction that changes a source calls this. The source's row stays locked until the
-- commit, so versions are in commit order, which a sequence's numbers are not. They start from the
-- clock so that a restored or rebuilt database never repeats one.
CREATE FUNCTION quadrat.record_change(source_name text, boxes double precision[]) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    old_version bigint;
    new_version bigint;
BEGIN
    SELECT version INTO STRICT old_version FROM quadrat.sources WHERE name = source_name FOR NO KEY UPDATE;
    new_version := greatest(old_version + 1, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint);
    UPDATE quadrat.sources SET version = new_version WHERE name = source_name;
    INSERT INTO quadrat.changes (source, version, previous, touched)
    VALUES (source_name, new_version, old_version, boxes);
    -- A version is also a time in microseconds: keep one day.
    DELETE FROM quadrat.changes WHERE source = source_name AND version < new_version - 86400000000;
    PERFORM pg_notify('quadrat_changes', source_name);
    RETURN new_version;
END
$$;

-- What is served, with the API's property names. Nodes read the four layers below, and so can you.
CREATE VIEW quadrat.features AS
SELECT
    key,
    left(osm_type, 1) || osm_id AS id,
    -- Searching the text is quicker than parsing it, and most objects have no name.
    CASE WHEN strpos(tags::text, '"name":') > 0 THEN tags ->> 'name' END AS name,
    types[1] AS category,
    types,
    type_keys,
    osm_type,
    osm_id,
    updated,
    tags::jsonb,
    dimension,
    extent,
    poi,
    tags AS stored_tags
FROM quadrat.objects,
LATERAL (
    SELECT
        (ARRAY['node', 'way', 'relation'])[((key + (1::bigint << 60)) >> 61) + 1] AS osm_type,
        key - (((key + (1::bigint << 60)) >> 61) << 61) AS osm_id
) AS element
WHERE NOT superseded;

-- The bounds on `key` follow from the dimension. They let a scan in key order start and stop early.
CREATE VIEW quadrat.points AS
SELECT key, id, name, category, types, type_keys, osm_type, osm_id, updated, tags, extent, stored_tags
FROM quadrat.features WHERE dimension = 0 AND key < 1::bigint << 60;

CREATE VIEW quadrat.lines AS
SELECT key, id, name, category, types, type_keys, osm_type, osm_id, updated, tags, extent, stored_tags
FROM quadrat.features WHERE dimension = 1 AND key >= 1::bigint << 60;

CREATE VIEW quadrat.areas AS
SELECT key, id, name, category, types, type_keys, osm_type, osm_id, updated, tags, extent, stored_tags
FROM quadrat.features WHERE dimension = 2 AND key >= 1::bigint << 60;

CREATE VIEW quadrat.pois AS
SELECT key, id, name, category, types, type_keys, osm_type, osm_id, updated, tags, poi AS extent, stored_tags
FROM quadrat.features WHERE poi IS NOT NULL;

CREATE VIEW quadrat.features_wkt AS
SELECT id, name, category, types, osm_type, osm_id, updated, tags, ST_AsText(extent) AS extent
FROM quadrat.features;
