-- The check spares PostgreSQL a scan each time that the table is attached.
CREATE TABLE quadrat.objects_{region} (
    LIKE quadrat.objects INCLUDING ALL EXCLUDING INDEXES,
    CHECK (region = {region})
);
