-- The table or view that $1 names: exactly as it is spelt, or else as SQL would read the name.
SELECT pg_class.oid
FROM pg_class
JOIN pg_namespace ON pg_namespace.oid = relnamespace,
LATERAL (SELECT ARRAY[nspname || '.' || relname, CASE WHEN pg_table_is_visible(pg_class.oid) THEN relname::text END]) AS t (names)
WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND (replace($1, '"', '') = ANY(names) OR lower($1) = ANY(names))
ORDER BY replace($1, '"', '') = ANY(names) DESC NULLS LAST
LIMIT 1
