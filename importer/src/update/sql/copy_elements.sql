COPY quadrat.elements (bucket, region, members, packed) FROM STDIN (FORMAT binary)
