-- Makes the database osm, a role that imports into it, and one for nodes that can only read.
-- Run it as a superuser in psql 15 or later, with IMPORTER_PASSWORD and READER_PASSWORD in the environment.
\set ON_ERROR_STOP on
\getenv importer_password IMPORTER_PASSWORD
\getenv reader_password READER_PASSWORD

CREATE ROLE importer LOGIN PASSWORD :'importer_password';
CREATE ROLE reader LOGIN PASSWORD :'reader_password';
CREATE DATABASE osm OWNER importer;

\connect osm
CREATE EXTENSION postgis;
-- In advance, since the first import makes the schema and later releases add to it.
ALTER DEFAULT PRIVILEGES FOR ROLE importer GRANT USAGE ON SCHEMAS TO reader;
ALTER DEFAULT PRIVILEGES FOR ROLE importer GRANT SELECT ON TABLES TO reader;
