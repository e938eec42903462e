DELETE FROM quadrat.tallies;
INSERT INTO quadrat.tallies SELECT * FROM quadrat.counted;
DROP TABLE quadrat.counted;
-- Which objects are POIs has changed, so nodes empty their caches.
SELECT quadrat.record_change('osm', NULL);
