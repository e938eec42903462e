COPY pg_temp.rebuilt (key, updated, region, version, dimension, types, type_keys, tags, extent, poi, terms)
FROM STDIN (FORMAT binary)
