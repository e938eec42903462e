-- What Quadrat stores, as near as osm2pgsql's flex output comes: every tagged object with all its tags
-- as jsonb and its time, and a point for each POI, each table with a spatial index.

local function define(name, kind)
    return osm2pgsql.define_table({
        name = name,
        ids = { type = 'any', id_column = 'osm_id', type_column = 'osm_type' },
        columns = {
            { column = 'tags', type = 'jsonb' },
            { column = 'updated', sql_type = 'timestamptz' },
            { column = 'geom', type = kind, projection = 4326, not_null = true },
        },
    })
end

local objects, pois = define('objects', 'geometry'), define('pois', 'point')

local function is_poi(tags)
    return tags.amenity or tags.shop or tags.tourism or tags.leisure or tags.office or tags.craft
        or tags.healthcare or tags.historic or tags.highway == 'bus_stop'
end

local function store(object, geom)
    local tags, updated = object.tags, object.timestamp and os.date('!%Y-%m-%dT%H:%M:%SZ', object.timestamp)
    objects:insert({ tags = tags, updated = updated, geom = geom })
    if is_poi(tags) then
        pois:insert({ tags = tags, updated = updated, geom = geom:centroid() })
    end
end

-- With --extra-attributes, untagged nodes and ways come here too.
function osm2pgsql.process_node(node)
    if next(node.tags) then
        store(node, node:as_point())
    end
end

function osm2pgsql.process_way(way)
    local tags = way.tags
    if not next(tags) then
        return
    end
    local is_area = way.is_closed and (tags.area == 'yes' or not (tags.highway or tags.barrier))
    store(way, is_area and way:as_polygon() or way:as_linestring())
end

function osm2pgsql.process_relation(relation)
    if relation.tags.type == 'multipolygon' or relation.tags.type == 'boundary' then
        store(relation, relation:as_multipolygon())
    end
end
