-- The check spares PostgreSQL a scan when the table is attached.
CREATE TABLE quadrat.objects_{region} (
    LIKE quadrat.objects INCLUDING ALL EXCLUDING INDEXES,
    CHECK (region = {region})
);
