-- Frozen rows need no second write, by a vacuum or by their first reader.
COPY quadrat.objects_{region} (key, updated, region, version, dimension, types, type_keys, tags, extent, poi, terms)
FROM STDIN (FORMAT binary, FREEZE)
