DELETE FROM quadrat.elements WHERE region = $1 AND bucket = ANY ($2)
