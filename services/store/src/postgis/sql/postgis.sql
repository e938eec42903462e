-- No row unless PostGIS is enabled. Otherwise the grant that the role lacks to use it, if any.
SELECT CASE WHEN NOT has_schema_privilege(extnamespace, 'USAGE')
    THEN format('GRANT USAGE ON SCHEMA %s TO %I', extnamespace::regnamespace, current_user)
END
FROM pg_extension WHERE extname = 'postgis'
