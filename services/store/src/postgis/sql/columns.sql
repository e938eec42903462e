-- The columns of table $1 that the role may read, in order.
SELECT
    attname::text AS name,
    quote_ident(attname) AS quoted,
    coalesce(base.typname, declared.typname)::text AS type_name,
    col_description(attrelid, attnum) AS comment,
    EXISTS (
        SELECT FROM pg_constraint WHERE conrelid = attrelid AND contype = 'p' AND attnum = ANY(conkey)
    ) AS is_in_primary_key,
    attnotnull AND EXISTS (
        SELECT FROM pg_index
        WHERE indrelid = attrelid AND indisunique AND indisvalid AND indpred IS NULL
            AND indnkeyatts = 1 AND indkey[0] = attnum
    ) AS is_unique
FROM pg_attribute
JOIN pg_type AS declared ON declared.oid = atttypid
LEFT JOIN pg_type AS base ON base.oid = declared.typbasetype
WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
    AND has_column_privilege(attrelid, attnum, 'SELECT')
ORDER BY attnum
