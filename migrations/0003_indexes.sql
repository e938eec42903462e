-- The indexes that find objects by their tags and names, and that list a layer in the orders that pages have.
--
-- No SQL can work the terms out. So `quadrat migrate` first writes each region anew, into a copy of quadrat.objects
-- that it has run this script on, and runs it on quadrat.objects itself while that has no partitions.

-- Hashes of its tags' keys, its tags, its names' parts and a POI's cell, as services/model/src/osm/terms.rs
-- makes them.
-- It has no default, so that an update by an older release fails instead of storing objects that no search finds.
ALTER TABLE quadrat.objects ADD COLUMN terms integer[] NOT NULL;

-- It has a point in `poi`, but is not among the points of interest: it is a closed place, or one such as a village.
-- An object that is nothing but a POI, for want of a shape, has that point as its extent and -1 as its dimension.
ALTER TABLE quadrat.objects ADD COLUMN unlisted boolean NOT NULL;

-- Every search would read all of a pending list.
CREATE INDEX ON quadrat.objects USING gin (terms) WITH (fastupdate = off);

-- The terms find types too. The index of types goes by another name in a copy of the table.
DO $$ BEGIN
    EXECUTE coalesce((
        SELECT format('DROP INDEX %s', min(indexrelid)::regclass) FROM pg_index
        WHERE indrelid = 'quadrat.objects'::regclass AND pg_get_indexdef(indexrelid) LIKE '% USING gin (types)'
        HAVING count(*) > 0
    ), 'SELECT');
END $$;

CREATE INDEX ON quadrat.objects (key) WHERE poi IS NOT NULL;

-- All layers share these two, since each further index would cost an import another scan. A walk through one layer
-- passes over the entries of the others without fetching their rows. So does one by time through buildings or roads.
CREATE INDEX ON quadrat.objects (updated, key, dimension, (poi IS NOT NULL), (type_keys && '{building,highway}'));

CREATE INDEX ON quadrat.objects (
    (CASE WHEN strpos(tags::text, '"name":') > 0 THEN tags ->> 'name' END) COLLATE "C", key, dimension, (poi IS NOT NULL)
) WHERE strpos(tags::text, '"name":') > 0;

-- Most names are those of buildings and roads, so a walk through all names would be long in meeting any other type.
CREATE INDEX ON quadrat.objects (
    hash_array(types), (CASE WHEN strpos(tags::text, '"name":') > 0 THEN tags ->> 'name' END) COLLATE "C", key,
    dimension, (poi IS NOT NULL)
) WHERE NOT type_keys <@ '{building,highway}' AND strpos(tags::text, '"name":') > 0;
