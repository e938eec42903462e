-- Sums up what the regions $1 serve. A statement that also changed rows would get no parallel workers.
-- Whether an object is a POI follows from its types, so one scan serves both of its layers.
CREATE TABLE quadrat.groups AS
SELECT
    region, dimension, types, type_keys,
    count(*) AS objects, ST_Extent(extent) AS objects_box,
    count(poi) AS pois, ST_Extent(poi) AS pois_box,
    min(updated) AS first_updated, max(updated) AS last_updated
FROM (SELECT * FROM quadrat.objects UNION ALL SELECT * FROM quadrat.incoming) AS stored
WHERE region = ANY ($1) AND NOT superseded
GROUP BY region, dimension, types, type_keys
