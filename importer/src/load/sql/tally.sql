-- Stores the counted tallies of the regions $1, and notes the extent of the new ones among them, $2.
WITH stale AS (
    DELETE FROM quadrat.tallies WHERE region = ANY ($1)
), fresh AS (
    INSERT INTO quadrat.tallies SELECT * FROM quadrat.counted RETURNING *
)
INSERT INTO quadrat.touched
SELECT min(west), min(south), max(east), max(north) FROM fresh WHERE region = ANY ($2) GROUP BY region
