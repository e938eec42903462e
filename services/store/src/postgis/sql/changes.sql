-- The current version of source $2, beside each change after $1 in order. The boxes are flattened to their edges.
SELECT
    sources.version,
    changes.previous,
    CASE WHEN touched IS NOT NULL THEN ARRAY(SELECT unnest(touched)) END,
    -- A version is also the time of its commit. A replica that has replayed commits from well after that time,
    -- and still lacks it, does not lag: its primary was restored.
    sources.version < $1 AND pg_is_in_recovery()
        AND coalesce(pg_last_xact_replay_timestamp() < to_timestamp($1::bigint / 1000000 + 60), true) AS lags
FROM quadrat.sources
LEFT JOIN quadrat.changes ON changes.source = sources.name AND changes.version > $1
WHERE sources.name = $2
ORDER BY changes.version
