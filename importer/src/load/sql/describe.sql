UPDATE quadrat.regions SET object_count = $2, data_timestamp = $3, replication_timestamp = $4 WHERE id = $1
