-- The buckets with a member in any of the buckets $2. GIN is far quicker for one value at a time than
-- for thousands at once, and the OFFSET keeps the planner from making a join of it.
SELECT DISTINCT bucket
FROM unnest($2::bigint[]) AS member, LATERAL (
    SELECT bucket FROM quadrat.elements WHERE region = $1 AND members @> ARRAY[member] OFFSET 0
) AS found
ORDER BY bucket
