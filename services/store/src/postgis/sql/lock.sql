-- Attaching alone would not need this lock. But without it a query could be planned before the
-- commit and run after it, and so see the new version without the new partition.
SET LOCAL lock_timeout = '100ms';
LOCK TABLE {relations} IN ACCESS EXCLUSIVE MODE;
SET LOCAL lock_timeout = 0;
