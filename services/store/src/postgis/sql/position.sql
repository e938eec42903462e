-- Which history of WAL a server is on, how much of it a new snapshot sees, and how much is on its disk.
SELECT
    (pg_control_system()).system_identifier,
    -- A standby's control file learns of a new timeline late, at its next restartpoint at the latest.
    CASE WHEN pg_is_in_recovery()
        THEN greatest((pg_control_checkpoint()).timeline_id, (pg_control_recovery()).min_recovery_end_timeline)
        ELSE ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::integer
    END,
    CASE WHEN pg_is_in_recovery() THEN (pg_last_wal_replay_lsn() - '0/0')::bigint ELSE (
        -- At the start of a page this is past the header, where no replay ever ends.
        SELECT inserted - CASE WHEN inserted % page IN (24, 40) THEN inserted % page ELSE 0 END
        FROM CAST(pg_current_wal_insert_lsn() - '0/0' AS bigint) AS inserted,
            CAST(current_setting('wal_block_size') AS bigint) AS page
    ) END,
    (CASE WHEN pg_is_in_recovery()
        THEN greatest(pg_last_wal_receive_lsn(), pg_last_wal_replay_lsn())
        ELSE pg_current_wal_flush_lsn()
    END - '0/0')::bigint
