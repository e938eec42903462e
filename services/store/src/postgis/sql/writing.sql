SET LOCAL statement_timeout = 0;
SET LOCAL lock_timeout = 0;
SET LOCAL idle_in_transaction_session_timeout = 0;
-- From PostgreSQL 17 on. This also stops the timer that BEGIN has started.
SELECT set_config(name, '0', true) FROM pg_settings WHERE name = 'transaction_timeout';
-- Room to sort and group, unless the server already gives more.
SELECT set_config(name, greatest(setting::bigint, kilobytes)::text, true)
FROM pg_settings JOIN (VALUES ('maintenance_work_mem', 262144), ('work_mem', 65536)) AS wish (name, kilobytes) USING (name);
-- A killed writer's statement would otherwise run to its end, and keep the next writer waiting.
DO $$ BEGIN
    SET LOCAL client_connection_check_interval = '1s';
EXCEPTION WHEN undefined_object OR invalid_parameter_value THEN
    -- Before PostgreSQL 14, or on a system that cannot tell.
END $$;
