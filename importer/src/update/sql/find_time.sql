-- The first or last edit of a tally. The old bounds say where in the index to start.
SELECT date_part('epoch', {extreme}(updated))
FROM quadrat.objects
WHERE region = $1 AND types = $2 AND {in_layer} AND NOT superseded
    AND updated BETWEEN to_timestamp($3) AND to_timestamp($4)
