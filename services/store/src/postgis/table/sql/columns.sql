-- The columns of table $1 that the role may read, in order. A domain counts as the type that it is built on.
WITH RECURSIVE typed AS (
    SELECT attnum, atttypid AS type, atttypmod AS modifier
    FROM pg_attribute
    WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
        AND has_column_privilege(attrelid, attnum, 'SELECT')
    UNION ALL
    SELECT attnum, typbasetype, greatest(modifier, typtypmod)
    FROM typed JOIN pg_type ON pg_type.oid = type AND typtype = 'd'
)
SELECT
    attname::text AS name,
    quote_ident(attname) AS quoted,
    CASE WHEN typtype = 'e' THEN 'anyenum' WHEN typcategory = 'A' THEN '_' || ltrim(typname, '_') ELSE typname::text END
        AS type_name,
    format_type(type, -1) AS sql_type,
    modifier,
    NOT EXISTS (
        SELECT FROM pg_operator WHERE (oprname, oprleft, oprright) = ('=', type, type) AND NOT pg_operator_is_visible(oid)
    ) AS is_comparable,
    ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = type) AS labels,
    type IN ('tstzrange'::regtype, 'tsrange'::regtype, 'daterange'::regtype) AS is_period,
    col_description(attrelid, typed.attnum) AS comment,
    attnotnull AS is_never_null
FROM typed
JOIN pg_type ON pg_type.oid = type AND typtype <> 'd'
JOIN pg_attribute ON attrelid = $1::regclass AND pg_attribute.attnum = typed.attnum
ORDER BY typed.attnum
