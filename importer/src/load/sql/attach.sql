ALTER TABLE quadrat.incoming DETACH PARTITION quadrat.objects_{region};
ALTER TABLE quadrat.objects ATTACH PARTITION quadrat.objects_{region} FOR VALUES IN ({region});
