INSERT INTO pg_temp.moves SELECT $2, * FROM quadrat.objects WHERE key = ANY ($1) AND NOT superseded
