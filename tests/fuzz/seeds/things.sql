-- A table of a user's, with every kind of column and geometry, and values at the ends of their ranges.
CREATE EXTENSION postgis;
CREATE TABLE things (
    id text PRIMARY KEY,
    flag boolean,
    count bigint,
    size double precision,
    name text,
    day date,
    at timestamptz,
    list text[],
    more jsonb,
    geom geometry(Geometry, 4326)
);
INSERT INTO things VALUES
('a', true, 1, 0.5, 'Café', '2024-05-01', '2024-05-01T12:00:00Z', '{a,b}', '{"a": [1]}', 'POINT(1 1)'),
('B', false, -7, -2, 'ǅ%_\', '2020-02-29', '2020-02-29T23:59:59.999999Z', '{}', '1', 'LINESTRING(0 0, 2 2, 4 0)'),
('é', true, 9223372036854775807, 1e300, '', '9999-12-31', '9999-12-31T23:59:59Z', '{b,""}', NULL,
    'POLYGON((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 1 2, 2 2, 1 1))'),
('c d', NULL, -9223372036854775808, 1e-300, 'İß', '0001-01-01', '0001-01-01T00:00:00Z', '{a,a}', NULL,
    'MULTIPOINT(180 90, -180 -90)'),
('e', NULL, 0, 0, NULL, NULL, NULL, NULL, NULL, 'GEOMETRYCOLLECTION(POINT(5 5), LINESTRING(3 3, 3 6))'),
('f', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))'),
('g', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
