-- The columns of each index that keeps all rows of table $1 apart, and whether it is the primary key.
-- An expression has no name.
SELECT
    ARRAY(
        SELECT coalesce(attname::text, '')
        FROM unnest(indkey[:indnkeyatts - 1]) WITH ORDINALITY AS part (number, place)
        LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number
        ORDER BY place
    ),
    indisprimary
FROM pg_index
WHERE indrelid = $1::regclass AND indisunique AND indisvalid AND indpred IS NULL
ORDER BY indnkeyatts, NOT indisprimary, indkey[0], indexrelid
