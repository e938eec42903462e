ALTER TABLE quadrat.incoming ATTACH PARTITION quadrat.incoming_{region} FOR VALUES IN ({region});
ANALYZE quadrat.incoming_{region};
