INSERT INTO quadrat.regions (name, updatable, bbox, replication_url, replication_sequence, has_routes)
VALUES ($1, $2, $3, $4, $5, true)
RETURNING id
