DELETE FROM quadrat.objects WHERE key = ANY ($1) AND region = $2
