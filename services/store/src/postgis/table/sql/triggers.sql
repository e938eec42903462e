-- Each table that has all four triggers, switched on, with the source that it logs its changes under. There are none
-- unless this role may read the log.
SELECT tgrelid, min(convert_from(btrim(tgargs, '\x00'), 'UTF8'))
FROM pg_trigger
JOIN pg_proc ON pg_proc.oid = tgfoid
JOIN pg_namespace ON pg_namespace.oid = pronamespace
WHERE tgenabled IN ('O', 'A') AND (nspname, proname) = ('quadrat', 'note_table_change')
    AND has_schema_privilege(pg_namespace.oid, 'USAGE')
    AND (
        SELECT bool_and(has_table_privilege(pg_class.oid, 'SELECT'))
        FROM pg_class WHERE relnamespace = pg_namespace.oid AND relname IN ('sources', 'changes')
    )
    -- A write to a table that has come to inherit from it fires none of them.
    AND NOT EXISTS (SELECT FROM pg_inherits WHERE tgrelid IN (inhparent, inhrelid))
GROUP BY tgrelid
HAVING count(*) = 4
