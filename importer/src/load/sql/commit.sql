SELECT quadrat.record_change('osm', ARRAY(SELECT DISTINCT ARRAY[west, south, east, north] FROM quadrat.touched ORDER BY 1));
DROP VIEW quadrat.incoming;
DROP TABLE quadrat.touched;
COMMIT;
