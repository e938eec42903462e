INSERT INTO quadrat.objects SELECT * FROM pg_temp.rebuilt WHERE key = ANY ($1) AND region = $2
