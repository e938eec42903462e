-- Those of the keys $1 that any region will hold once the regions $2 have left.
SELECT key FROM quadrat.objects WHERE key = ANY ($1) AND region <> ALL ($2)
UNION
SELECT key FROM quadrat.incoming WHERE key = ANY ($1)
ORDER BY key
