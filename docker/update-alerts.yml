# Example Prometheus alerts. They expect `quadrat update --follow --metrics-listen` to be scraped as the job "quadrat-update".
groups:
  - name: quadrat-update
    rules:
      - alert: QuadratFollowerDown
        expr: up{job="quadrat-update"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer, so its region gets no updates"

      # For a daily feed. Ten minutes suits a minutely one.
      - alert: QuadratFollowerBehind
        expr: quadrat_update_lag_seconds > 2 * 86400
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The data that {{ $labels.instance }} updates is {{ $value | humanizeDuration }} old"

      - alert: QuadratFollowerFailing
        expr: increase(quadrat_update_failures_total[10m]) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing; its log gives the cause"
