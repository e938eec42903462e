# Example Prometheus alerts. They expect the nodes' internal ports to be scraped as the job "quadrat".
groups:
  - name: quadrat
    rules:
      - alert: QuadratNodeDown
        expr: up{job="quadrat"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or is still waiting for its database"

      - alert: QuadratStale
        expr: quadrat_staleness_seconds > 60
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot follow the database, and answers only from memory"

      - alert: QuadratFailing
        expr: sum(rate(quadrat_responses_total{code=~"5.."}[5m])) / sum(rate(quadrat_responses_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail; the nodes' logs give the cause"

      - alert: QuadratShedding
        expr: rate(quadrat_store_calls_total{outcome="shed"}[5m]) > 0 or rate(quadrat_connections_refused_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sheds misses or connections; add nodes, cache or database capacity"

      - alert: QuadratCacheTooSmall
        expr: >-
          sum(rate(quadrat_requests_total{cache=~"hit|stale"}[15m])) / sum(rate(quadrat_requests_total[15m])) < 0.8
          and sum(rate(quadrat_cache_evictions_total[15m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The caches evict, and only {{ $value | humanizePercentage }} of queries are hits"

      - alert: QuadratSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(quadrat_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One request in a hundred takes more than a second

      - alert: QuadratPeersFailing
        expr: rate(quadrat_peer_calls_total{outcome="failed"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to reach peers"

      - alert: QuadratClusterSplit
        expr: min(quadrat_cluster_nodes) < count(quadrat_cluster_nodes)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Some nodes do not see all the others

      # Only for data that is updated daily.
      - alert: QuadratDataOld
        expr: min(quadrat_data_age_seconds) > 2 * 86400
        labels: {severity: warning}
        annotations:
          summary: Nothing has been imported or updated for two days
