-- Forgets the region named $1, if there is one. Its objects stay until the swap.
WITH retired AS (
    DELETE FROM quadrat.regions WHERE name = $1 RETURNING id, object_count
), old_extent AS (
    INSERT INTO quadrat.touched
    SELECT min(west), min(south), max(east), max(north)
    FROM quadrat.tallies WHERE region IN (SELECT id FROM retired) GROUP BY region
)
SELECT id, object_count FROM retired
