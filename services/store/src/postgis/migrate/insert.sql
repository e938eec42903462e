-- The objects at the places $1, in that order, with the terms $2.
INSERT INTO quadrat.incoming_{region}
SELECT stored.*, terms::integer[]
FROM unnest($1::text[], $2::text[]) WITH ORDINALITY AS batch (place, terms, position),
LATERAL (SELECT * FROM quadrat.objects_{region} WHERE ctid = place::tid OFFSET 0) AS stored
ORDER BY position
