-- What the catalogue says of the tables $1, in that order. It takes no lock on them.
SELECT
    own.oid,
    format('%I.%I', nspname, relname) AS full_name,
    relname::text AS name,
    obj_description(own.oid, 'pg_class') AS comment,
    relispartition AS is_partition,
    relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = own.oid) AS has_heirs,
    has_schema_privilege(relnamespace, 'USAGE') AS is_schema_open,
    quote_ident(nspname) AS schema,
    parts.is_large,
    -- Whatever else may change how it is served, or rewrites its rows behind the triggers' back.
    md5(concat(
        relfilenode, parts.outline,
        (SELECT array_agg(xmin::text) FROM pg_rewrite WHERE ev_class = own.oid),
        ARRAY(
            SELECT (
                attnum, attname, atttypid, atttypmod, attnotnull, attcollation, col_description(attrelid, attnum),
                has_column_privilege(attrelid, attnum, 'SELECT'),
                ARRAY(
                    SELECT enumlabel FROM pg_enum JOIN pg_type ON pg_type.oid = atttypid
                    WHERE enumtypid IN (atttypid, typbasetype) ORDER BY enumsortorder
                )
            )::text
            FROM pg_attribute WHERE attrelid = own.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum
        )
    )) AS fingerprint
FROM unnest($1) WITH ORDINALITY AS wanted (oid, place)
JOIN pg_class AS own USING (oid)
JOIN pg_namespace ON pg_namespace.oid = relnamespace,
LATERAL (
    -- A view has the size, the indexes and the policies of the tables that it reads.
    SELECT max(reltuples) > $2 AS is_large, array_agg(ARRAY(
        SELECT indexrelid FROM pg_index WHERE indrelid = part.oid AND indisvalid ORDER BY indexrelid
    )::text || (relrowsecurity, relforcerowsecurity)::text || ARRAY(
        SELECT xmin::text FROM pg_policy WHERE polrelid = part.oid ORDER BY oid
    )::text ORDER BY part.oid) AS outline
    FROM pg_class AS part
    WHERE part.oid = ANY(own.oid || ARRAY(
        SELECT refobjid FROM pg_rewrite JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = pg_rewrite.oid
        WHERE ev_class = own.oid AND own.relkind = 'v' AND refclassid = 'pg_class'::regclass
    ))
) AS parts
ORDER BY place
