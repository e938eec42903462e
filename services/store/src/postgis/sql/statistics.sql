-- How many features each layer has of each type and each key, and in all under the empty name, and in how
-- many lists of types.
SELECT layer, name, sum(count)::bigint, count(*)
FROM quadrat.tallies, unnest(types || type_keys || '{""}') AS name
GROUP BY layer, name
