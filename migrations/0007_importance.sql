-- The order in which tiles at small scales keep lines and areas.
--
-- As with the terms, `quadrat migrate` first writes each region anew, and runs this while there are no partitions.

-- As services/model/src/overview/importance.rs works it out. It has no default, so that an update by an older release
-- fails instead of storing objects that such tiles would misplace.
ALTER TABLE quadrat.objects ADD COLUMN importance smallint NOT NULL;

-- A walk through buildings or roads passes over the other entries without fetching their rows.
CREATE INDEX ON quadrat.objects (dimension, importance DESC, key, (type_keys && '{building,highway}')) WHERE dimension > 0;
