BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
SET LOCAL plan_cache_mode = force_custom_plan;
-- Objects lie in the order of their keys, so those that match are often all at the far end. The planner takes them
-- to be spread evenly, and under a LIMIT would expect a scan to find them soon.
SET LOCAL enable_seqscan = off;
-- Before the snapshot is taken, or that could be older than a region which is being swapped in.
LOCK TABLE quadrat.objects IN ACCESS SHARE MODE
