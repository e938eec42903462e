INSERT INTO quadrat.regions (name, data_timestamp, replication_url, replication_sequence)
VALUES ($1, $2, $3, $4)
RETURNING id
