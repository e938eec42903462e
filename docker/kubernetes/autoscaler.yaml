# Every node reports the same indicator: all load, over what the nodes are meant to serve. So the wanted number of
# nodes comes out as load / (0.8 * QUADRAT_TARGET_LOAD). The metric needs an adapter; see docs/deploying.md.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: quadrat
  labels:
    app.kubernetes.io/name: quadrat
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: quadrat}
  minReplicas: 3
  # Each takes up to 13 connections, and PostgreSQL allows 100 unless told otherwise.
  maxReplicas: 6
  metrics:
    - type: Pods
      pods:
        metric: {name: quadrat_cluster_scale_indicator}
        target: {type: AverageValue, averageValue: 800m}
  behavior:
    # One at a time, so that those who stay can take the parcels.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 60}
