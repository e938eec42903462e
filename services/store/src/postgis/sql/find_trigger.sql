-- The source that table $1 logs its changes under, if all four triggers are there and switched on, and
-- if this role may read the log.
SELECT min(convert_from(btrim(tgargs, '\x00'), 'UTF8'))
FROM pg_trigger
JOIN pg_proc ON pg_proc.oid = tgfoid
JOIN pg_namespace ON pg_namespace.oid = pronamespace
WHERE tgrelid = to_regclass($1) AND tgenabled IN ('O', 'A') AND (nspname, proname) = ('quadrat', 'note_table_change')
    AND has_schema_privilege(pg_namespace.oid, 'USAGE')
    AND (
        SELECT bool_and(has_table_privilege(pg_class.oid, 'SELECT'))
        FROM pg_class WHERE relnamespace = pg_namespace.oid AND relname IN ('sources', 'changes')
    )
HAVING count(*) = 4
