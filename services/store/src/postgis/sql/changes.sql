-- The current version of source $2, beside each change after $1 in order. The boxes are flattened to their edges.
SELECT sources.version, changes.previous, CASE WHEN touched IS NOT NULL THEN ARRAY(SELECT unnest(touched)) END
FROM quadrat.sources
LEFT JOIN quadrat.changes ON changes.source = sources.name AND changes.version > $1
WHERE sources.name = $2
ORDER BY changes.version
