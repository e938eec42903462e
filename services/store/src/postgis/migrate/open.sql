-- The check spares PostgreSQL a scan each time that the table is attached.
CREATE TABLE quadrat.incoming_{region} (
    LIKE quadrat.incoming INCLUDING ALL EXCLUDING INDEXES,
    CONSTRAINT objects_{region}_region_check CHECK (region = {region})
);
-- Geometries sort along a Hilbert curve.
DECLARE stored NO SCROLL CURSOR FOR
SELECT ctid::text AS place, key, dimension, ST_X(poi) AS x, ST_Y(poi) AS y, tags,
    ST_XMin(box) AS west, ST_YMin(box) AS south, ST_XMax(box) AS east, ST_YMax(box) AS north
FROM quadrat.objects_{region}, Box3D(extent) AS box
ORDER BY poi NULLS FIRST, key;
