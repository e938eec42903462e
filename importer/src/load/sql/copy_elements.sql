COPY quadrat.elements_{region} (bucket, region, members, packed) FROM STDIN (FORMAT binary, FREEZE)
