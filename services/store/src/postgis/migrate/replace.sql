-- Gives the new table the old one's owner, grants and names, whichever role migrates.
ALTER TABLE quadrat.incoming DETACH PARTITION quadrat.incoming_{region};
DO $$
DECLARE
    old_table regclass := 'quadrat.objects_{region}';
    command text;
BEGIN
    EXECUTE format(
        'ALTER TABLE quadrat.incoming_{region} OWNER TO %s', (SELECT relowner::regrole FROM pg_class WHERE oid = old_table)
    );
    FOR command IN
        SELECT format(
            'GRANT %s ON quadrat.incoming_{region} TO %s',
            privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
        )
        FROM pg_class, aclexplode(relacl) WHERE oid = old_table
    LOOP
        EXECUTE command;
    END LOOP;
    DROP TABLE quadrat.objects_{region};
    FOR command IN
        SELECT format('ALTER INDEX quadrat.%I RENAME TO %I', relname, regexp_replace(relname, '^incoming', 'objects'))
        FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid WHERE indrelid = 'quadrat.incoming_{region}'::regclass
    LOOP
        EXECUTE command;
    END LOOP;
END $$;
ALTER TABLE quadrat.incoming_{region} RENAME TO objects_{region};
