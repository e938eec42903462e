SELECT quadrat.record_change('osm', ARRAY(SELECT DISTINCT ARRAY[west, south, east, north] FROM quadrat.touched ORDER BY 1));
DROP TABLE quadrat.incoming, quadrat.touched;
COMMIT;
