-- The extent of those objects of a tally that reach into the box $3.
SELECT ARRAY[min(ST_XMin({shape})), min(ST_YMin({shape})), max(ST_XMax({shape})), max(ST_YMax({shape}))]
FROM quadrat.objects
WHERE region = $1 AND types = $2 AND {in_layer} AND NOT superseded
    AND {shape} && ST_MakeEnvelope($3[1], $3[2], $3[3], $3[4], 4326)
