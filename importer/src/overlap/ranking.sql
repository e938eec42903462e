-- Says of each copy in `rivals` whether it loses to another of its object, and how it differs from the one that wins.
-- A copy with a shape wins over one that is only a POI. One version of a way has the same nodes everywhere, so a copy
-- with fewer was cut off, and likewise a copy of a route with fewer lines. Any other object may have lost points by an
-- edit, so there the more recent data comes first.
SELECT
    key, region, superseded,
    1 < row_number() OVER best_first AS loses,
    first_value(region) OVER best_first AS winner,
    tags::text <> first_value(tags::text) OVER best_first
        OR ST_AsBinary(extent) <> ST_AsBinary(first_value(extent) OVER best_first) AS differs,
    -- It is an earlier version, or the same edit with members that have moved since.
    version > 0 AND (
        version < first_value(version) OVER best_first
        OR updated = first_value(updated) OVER best_first AND tags::text = first_value(tags::text) OVER best_first
    ) IS TRUE AS shares_history
FROM rivals JOIN quadrat.precedence USING (region) JOIN quadrat.regions ON id = region
WINDOW best_first AS (
    PARTITION BY key ORDER BY
        version DESC, updated DESC NULLS LAST, dimension < 0,
        CASE WHEN version > 0 AND (key + (1::bigint << 60)) >> 61 = 1 THEN ST_NPoints(extent) END DESC,
        CASE WHEN version > 0 AND dimension = 3 THEN ST_NumGeometries(extent) END DESC,
        data_timestamp DESC NULLS LAST, updated_at DESC NULLS LAST, ST_NPoints(extent) DESC, place
)
