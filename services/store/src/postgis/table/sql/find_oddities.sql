-- Tries the geometry of every row. Only PL/pgSQL can catch an error, and a block needs no right to create anything.
-- It reads the statements from settings, and leaves what it has found in others.
DO $$
DECLARE
    plain text := current_setting('quadrat.plain');
    careful text := current_setting('quadrat.careful');
    max_failures integer := current_setting('quadrat.max_failures');
    row_of_table record;
    stored refcursor;
    is_last boolean := false;
    keys text[] := '{}';
    shapes geometry[] := '{}';
    placed bigint;
    needs_care boolean := false;
    failures bigint[] := '{}';
    lost_keys text[] := '{}';
BEGIN
    OPEN stored FOR EXECUTE current_setting('quadrat.rows');
    WHILE NOT is_last AND cardinality(failures) <= max_failures LOOP
        FETCH stored INTO row_of_table;
        is_last := NOT FOUND;
        IF NOT is_last THEN
            keys := keys || row_of_table.key;
            shapes := array_append(shapes, row_of_table.native);
        END IF;
        CONTINUE WHEN cardinality(keys) < 200 AND NOT is_last;
        BEGIN
            EXECUTE CASE WHEN needs_care THEN careful ELSE plain END INTO placed USING shapes;
        EXCEPTION WHEN internal_error THEN
            placed := NULL;
        END;
        IF placed IS DISTINCT FROM cardinality(keys) THEN
            FOR place IN 1..cardinality(keys) LOOP
                BEGIN
                    EXECUTE plain INTO placed USING shapes[place:place];
                    CONTINUE;
                EXCEPTION WHEN internal_error THEN
                END;
                BEGIN
                    EXECUTE careful INTO placed USING shapes[place:place];
                    needs_care := true;
                EXCEPTION WHEN internal_error THEN
                    placed := 0;
                    failures := failures || hashtextextended(shapes[place]::text, 0);
                END;
                IF placed = 0 THEN
                    lost_keys := lost_keys || keys[place];
                END IF;
            END LOOP;
        END IF;
        keys := '{}';
        shapes := '{}';
    END LOOP;
    PERFORM
        set_config('quadrat.needs_care', needs_care::text, true),
        set_config('quadrat.failures', failures::text, true),
        set_config('quadrat.lost_keys', lost_keys::text, true);
END $$
