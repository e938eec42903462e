-- Both tables are dropped before the commit, so no other session ever sees them.

-- It has the indexes of quadrat.objects, so a table that is attached to it gets them too.
CREATE TABLE quadrat.incoming (LIKE quadrat.objects INCLUDING ALL) PARTITION BY LIST (region);

-- Boxes that hold whatever starts or stops being served.
CREATE TABLE quadrat.touched (west float8, south float8, east float8, north float8);
