-- The trigger on users' tables, for columns of any name, and for geometries that nodes cut or wrap at 180°.

CREATE OR REPLACE FUNCTION quadrat.note_table_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    changed text := CASE TG_OP
        WHEN 'INSERT' THEN 'TABLE new_rows'
        WHEN 'DELETE' THEN 'TABLE old_rows'
        WHEN 'UPDATE' THEN 'TABLE old_rows UNION ALL TABLE new_rows'
    END;
    shapes text;
    max_degrees integer;
    any_rows boolean;
    boxes double precision[];
BEGIN
    IF changed IS NOT NULL THEN
        EXECUTE format('SELECT EXISTS (%s)', changed) INTO any_rows;
        IF NOT any_rows THEN
            RETURN NULL;
        END IF;
        WITH RECURSIVE typed AS (
            SELECT attname, atttypid AS type FROM pg_attribute
            WHERE attrelid = TG_RELID AND attnum > 0 AND NOT attisdropped
            UNION ALL
            SELECT attname, typbasetype FROM typed JOIN pg_type ON pg_type.oid = type AND typtype = 'd'
        )
        SELECT
            string_agg(format('changed.%I::geometry', attname), ', '),
            CASE WHEN bool_or(type = 'geography'::regtype) THEN 10 ELSE 180 END
        INTO shapes, max_degrees
        FROM typed WHERE type IN ('geometry'::regtype, 'geography'::regtype);
        BEGIN
            -- The box of each geometry as nodes serve it. Beyond 1,000 boxes, neighbours share one. Nodes give a wide
            -- geometry more vertices, and move what is beyond 180°, so such a one counts as a change to everything.
            EXECUTE format(
                'SELECT CASE WHEN coalesce(bool_and(are_plain), true)
                    THEN coalesce(array_agg(ARRAY[ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box)]), ''{}'') END
                FROM (
                    SELECT ST_Extent(extent) AS box, bool_and(
                        greatest(ST_XMax(extent), -ST_XMin(extent)) <= 180
                        AND greatest(ST_YMax(extent), -ST_YMin(extent)) < 90
                        AND greatest(ST_XMax(extent) - ST_XMin(extent), ST_YMax(extent) - ST_YMin(extent))
                            <= CASE WHEN greatest(ST_YMax(extent), -ST_YMin(extent)) < 75 THEN %s ELSE 10 END
                    ) AS are_plain
                    FROM (
                        SELECT extent, ntile(1000) OVER (ORDER BY extent) AS tile
                        FROM (SELECT unnest(ARRAY[%s]) AS shape FROM (%s) AS changed) AS shapes,
                            ST_Transform(ST_ForceSFS(shape), 4326) AS extent
                        WHERE NOT ST_IsEmpty(shape)
                    ) AS extents GROUP BY tile
                ) AS tiles',
                max_degrees, shapes, changed
            ) INTO boxes;
        EXCEPTION WHEN OTHERS THEN
            -- A geometry that cannot be placed must not fail the write. It counts as a change to everything.
            boxes := NULL;
        END;
    END IF;
    INSERT INTO quadrat.pending_changes (source, touched) VALUES (TG_ARGV[0], boxes);
    RETURN NULL;
END
$$;

-- Replacing a function resets its settings.
DO $$ BEGIN
    EXECUTE format(
        'ALTER FUNCTION quadrat.note_table_change SET search_path = pg_catalog, %s, pg_temp',
        (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'postgis')
    );
END $$;
