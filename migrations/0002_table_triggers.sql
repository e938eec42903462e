-- What `quadrat trigger` attaches to a user's table, so that its changes reach the log.

-- Changes wait here until their transaction commits. Logging one locks its source, and doing that any
-- earlier would make the table's writers queue behind each other, or deadlock.
CREATE UNLOGGED TABLE quadrat.pending_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    source text NOT NULL,
    touched double precision[]
);

CREATE FUNCTION quadrat.log_pending_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- Two transactions may have written the same tables in different orders.
    PERFORM pg_advisory_xact_lock(hashtext('quadrat.pending_changes'));
    INSERT INTO quadrat.sources VALUES (NEW.source, 0) ON CONFLICT DO NOTHING;
    PERFORM quadrat.record_change(NEW.source, NEW.touched);
    DELETE FROM quadrat.pending_changes WHERE id = NEW.id;
    RETURN NULL;
END
$$;

CREATE CONSTRAINT TRIGGER log_at_commit AFTER INSERT ON quadrat.pending_changes
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION quadrat.log_pending_change();

-- Runs once for each statement. Its argument is the table's name among the sources.
CREATE FUNCTION quadrat.note_table_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    changed text := CASE TG_OP
        WHEN 'INSERT' THEN 'TABLE new_rows'
        WHEN 'DELETE' THEN 'TABLE old_rows'
        WHEN 'UPDATE' THEN 'TABLE old_rows UNION ALL TABLE new_rows'
    END;
    shapes text;
    any_rows boolean;
    boxes double precision[];
BEGIN
    IF changed IS NOT NULL THEN
        EXECUTE format('SELECT EXISTS (%s)', changed) INTO any_rows;
        IF NOT any_rows THEN
            RETURN NULL;
        END IF;
        SELECT string_agg(format('changed.%I::geometry', attname), ', ') INTO shapes
        FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
        WHERE attrelid = TG_RELID AND attnum > 0 AND NOT attisdropped
            AND ARRAY[atttypid, typbasetype]::regtype[] && ARRAY['geometry', 'geography']::regtype[];
        BEGIN
            -- The geometry as nodes serve it. Beyond 1,000 boxes, neighbours share one.
            EXECUTE format(
                'SELECT coalesce(array_agg(ARRAY[ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box)]), ''{}'')
                FROM (
                    SELECT ST_Extent(extent) AS box FROM (
                        SELECT extent, ntile(1000) OVER (ORDER BY extent) AS tile
                        FROM (%s) AS changed, unnest(ARRAY[%s]) AS shape,
                            ST_Transform(ST_ForceSFS(ST_Force2D(shape)), 4326) AS extent
                        WHERE NOT ST_IsEmpty(shape)
                    ) AS extents GROUP BY tile
                ) AS tiles',
                changed, shapes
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

-- Both run with their owner's rights, so that the table's writers need none in this schema. Hence
-- the fixed search path, and hence nobody else may attach them.
REVOKE ALL ON FUNCTION quadrat.log_pending_change, quadrat.note_table_change FROM PUBLIC;
DO $$ BEGIN
    EXECUTE format(
        'ALTER FUNCTION quadrat.note_table_change SET search_path = pg_catalog, %s, pg_temp',
        (SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'postgis')
    );
END $$;
