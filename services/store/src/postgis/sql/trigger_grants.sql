-- The grants that the role lacks to install triggers, or with $1 false to remove them. Objects are found through the
-- catalogue, since naming one needs the first of these.
SELECT string_agg(format('GRANT %s TO %I', privilege, current_user), '; ' ORDER BY privilege DESC)
FROM pg_namespace AS schema, LATERAL (
    SELECT 'USAGE ON SCHEMA quadrat' WHERE NOT has_schema_privilege(schema.oid, 'USAGE')
    UNION ALL
    SELECT format('%s ON quadrat.%s', action, relname)
    FROM pg_class JOIN (VALUES ('migrations', 'SELECT'), ('pending_changes', 'INSERT')) AS needed (name, action) ON relname = name
    WHERE relnamespace = schema.oid AND NOT has_table_privilege(pg_class.oid, action)
    UNION ALL
    SELECT 'EXECUTE ON FUNCTION quadrat.note_table_change' FROM pg_proc
    WHERE $1 AND pronamespace = schema.oid AND proname = 'note_table_change' AND NOT has_function_privilege(pg_proc.oid, 'EXECUTE')
) AS missing (privilege)
WHERE nspname = 'quadrat'
