-- Whether an index helps depends on the keys and the types, which a kept plan would not know.
SET LOCAL plan_cache_mode = force_custom_plan;
SET LOCAL max_parallel_workers_per_gather = 0;

CREATE TEMPORARY TABLE rebuilt (LIKE quadrat.objects INCLUDING DEFAULTS) ON COMMIT DROP;

-- The served copies of the objects that differ: with -1 as they were, and with 1 as they are.
CREATE TEMPORARY TABLE moves (sign integer NOT NULL, LIKE quadrat.objects) ON COMMIT DROP;
