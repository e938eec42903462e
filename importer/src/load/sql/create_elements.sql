-- Rows are packed already, and are quicker to find while they stay in the table's own pages.
CREATE TABLE quadrat.elements_{region} (
    LIKE quadrat.elements INCLUDING ALL EXCLUDING INDEXES,
    CHECK (region = {region})
) WITH (toast_tuple_target = 8160);
-- It has no key, and a publication would otherwise forbid deleting from it.
ALTER TABLE quadrat.elements_{region} REPLICA IDENTITY FULL;
