INSERT INTO quadrat.regions (name, updatable, bbox, replication_url, replication_sequence)
VALUES ($1, $2, $3, $4, $5)
RETURNING id
