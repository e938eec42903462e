-- The objects at the places $1, in that order, with what has been worked out for them. No type holds a semicolon.
INSERT INTO quadrat.incoming_{region}
    (key, updated, region, version, dimension, superseded, types, type_keys, tags, extent, poi, terms, unlisted, importance)
SELECT
    key, updated, region, version, dimension, superseded,
    string_to_array(batch.types, ';'), string_to_array(batch.type_keys, ';'), tags, extent,
    ST_SetSRID(ST_MakePoint(x, y), 4326), batch.terms::integer[], batch.unlisted, batch.importance
FROM unnest($1::text[], $2::text[], $3::text[], $4::float8[], $5::float8[], $6::text[], $7::boolean[], $8::smallint[])
    WITH ORDINALITY AS batch (place, types, type_keys, x, y, terms, unlisted, importance, position),
LATERAL (SELECT * FROM quadrat.objects_{region} WHERE ctid = place::tid OFFSET 0) AS stored
ORDER BY position
