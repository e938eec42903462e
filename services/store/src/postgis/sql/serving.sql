-- Ends a statement whose client has gone. Before PostgreSQL 14, and on Windows, only the timeout does.
DO $$ BEGIN
    SET client_connection_check_interval = '250ms';
EXCEPTION WHEN undefined_object OR invalid_parameter_value THEN
END $$;
-- Starting workers costs more than a page of features does.
SET max_parallel_workers_per_gather = 0;
-- Statements outside a snapshot are written so that one plan serves for any values.
SET plan_cache_mode = force_generic_plan;
