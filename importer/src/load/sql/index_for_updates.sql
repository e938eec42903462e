-- Nodes do not read the elements, so these need not wait for the swap.
ALTER TABLE quadrat.elements ATTACH PARTITION quadrat.elements_{region} FOR VALUES IN ({region});
-- Finds the next oldest or newest edit of a tally, when an update takes the one that it had.
CREATE INDEX ON quadrat.objects_{region} (updated);
