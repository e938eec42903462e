SET client_min_messages = warning;
-- PostGIS's cost estimates trigger compilation that takes longer than the statements themselves.
SET jit = off;
-- Hosted databases often keep PostGIS in a schema of its own.
SELECT set_config(
    'search_path',
    concat_ws(',', nullif(current_setting('search_path'), ''), extnamespace::regnamespace),
    false
)
FROM pg_extension WHERE extname = 'postgis';
-- Dates and timestamps without a zone are taken as UTC.
SET timezone = 'UTC';
-- A backslash in a statement's text is a plain character.
SET standard_conforming_strings = on;
