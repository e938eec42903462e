-- The tables and views of the schema that $1 names, but for those of extensions. There is no row without the schema.
SELECT ARRAY(
    SELECT oid FROM pg_class
    WHERE relnamespace = pg_namespace.oid AND relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT EXISTS (
        SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e'
    )
    ORDER BY relname
)
FROM pg_namespace
WHERE nspname::text IN (replace($1, '"', ''), lower($1))
ORDER BY nspname = replace($1, '"', '') DESC
LIMIT 1
