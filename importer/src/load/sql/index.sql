ALTER TABLE quadrat.incoming ATTACH PARTITION quadrat.objects_{region} FOR VALUES IN ({region});
ANALYZE quadrat.objects_{region};
