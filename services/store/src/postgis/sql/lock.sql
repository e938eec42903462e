-- Autovacuum gives way only to a request that has waited for deadlock_timeout. This one holds no reader up meanwhile.
SELECT set_config('lock_timeout', least(setting::bigint + 1000, 2147483647)::text, true)
FROM pg_settings WHERE name = 'deadlock_timeout';
LOCK TABLE {relations} IN SHARE UPDATE EXCLUSIVE MODE;
-- Attaching alone would not need this lock. But without it a query could be planned before the
-- commit and run after it, and so see the new version without the new partition.
SET LOCAL lock_timeout = '100ms';
LOCK TABLE {relations} IN ACCESS EXCLUSIVE MODE;
SET LOCAL lock_timeout = 0;
