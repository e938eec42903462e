COPY pg_temp.rebuilt (key, updated, region, version, dimension, types, type_keys, tags, extent, poi)
FROM STDIN (FORMAT binary)
