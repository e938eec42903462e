-- Region $1 has $2 more objects. $3 says whether any changed, and $4 how recent the changes are.
-- The rest is for a diff of a stream: its sequence, its time and its source.
UPDATE quadrat.regions SET
    object_count = object_count + $2,
    updated_at = CASE WHEN $3 THEN clock_timestamp() ELSE updated_at END,
    data_timestamp = greatest(data_timestamp, $4),
    replication_sequence = coalesce($5, replication_sequence),
    replication_timestamp = CASE WHEN $5 IS NULL THEN replication_timestamp ELSE $6 END,
    replication_url = coalesce($7, replication_url)
WHERE id = $1
