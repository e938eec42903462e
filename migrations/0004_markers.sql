-- The layer `markers` is every object with a point in `poi`. The layer `pois` leaves the unlisted ones out.

ALTER TABLE quadrat.tallies DROP CONSTRAINT tallies_layer_check;
ALTER TABLE quadrat.tallies ADD CHECK (layer IN ('points', 'lines', 'areas', 'pois', 'markers'));

CREATE OR REPLACE VIEW quadrat.features AS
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
    tags AS stored_tags,
    unlisted
FROM quadrat.objects,
LATERAL (
    SELECT
        (ARRAY['node', 'way', 'relation'])[((key + (1::bigint << 60)) >> 61) + 1] AS osm_type,
        key - (((key + (1::bigint << 60)) >> 61) << 61) AS osm_id
) AS element
WHERE NOT superseded;

CREATE OR REPLACE VIEW quadrat.pois AS
SELECT key, id, name, category, types, type_keys, osm_type, osm_id, updated, tags, poi AS extent, stored_tags
FROM quadrat.features WHERE poi IS NOT NULL AND NOT unlisted;

-- A table in a publication needs a replica identity before rows can be deleted from it, and these have no key.
ALTER TABLE quadrat.tallies REPLICA IDENTITY FULL;
DO $$
DECLARE
    elements regclass;
BEGIN
    FOR elements IN SELECT inhrelid FROM pg_inherits WHERE inhparent = 'quadrat.elements'::regclass LOOP
        EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', elements);
    END LOOP;
END $$;
