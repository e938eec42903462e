-- A statement for each index of quadrat.objects that gives the table of region $1 the same, the slowest first.
-- Those for constraints lock the table exclusively.
SELECT
    format('SET LOCAL default_tablespace = %L; ', coalesce(spcname, current_setting('default_tablespace'))) || CASE
        WHEN key.oid IS NOT NULL THEN format('ALTER TABLE quadrat.objects_%s ADD %s', $1, pg_get_constraintdef(key.oid))
        ELSE format(
            'CREATE %s INDEX %I ON quadrat.objects_%s %s',
            CASE WHEN indisunique THEN 'UNIQUE' END,
            -- As PostgreSQL would name it. Sessions that chose names at the same time would choose the same.
            format('objects_%s_%s_idx%s', $1, columns, nullif(rank() OVER (PARTITION BY columns ORDER BY indexrelid) - 1, 0)),
            $1,
            substring(pg_get_indexdef(indexrelid) FROM ' USING .*')
        )
    END,
    key.oid IS NOT NULL AS is_constraint
FROM pg_index
JOIN pg_class ON pg_class.oid = indexrelid
JOIN pg_am ON pg_am.oid = relam
LEFT JOIN pg_tablespace ON pg_tablespace.oid = reltablespace
LEFT JOIN pg_constraint AS key ON (conrelid, conindid) = (indrelid, indexrelid) AND contype <> 'f'
CROSS JOIN LATERAL (
    SELECT left(string_agg(attname, '_' ORDER BY attnum), 38) AS columns FROM pg_attribute WHERE attrelid = indexrelid
) AS named
WHERE indrelid = 'quadrat.objects'::regclass
ORDER BY amname <> 'gin', indnatts DESC, relname
