-- Drops the tables that were filled for an import which did not commit.
DO $$
DECLARE
    abandoned regclass;
BEGIN
    FOR abandoned IN
        SELECT oid FROM pg_class
        WHERE relnamespace = 'quadrat'::regnamespace AND relkind = 'r' AND relname ~ '^objects_[0-9]+$'
            AND NOT relispartition AND relname NOT IN (SELECT 'objects_' || id FROM quadrat.regions)
            AND pg_has_role(relowner, 'USAGE')
    LOOP
        EXECUTE format('DROP TABLE %s', abandoned);
    END LOOP;
END $$;
