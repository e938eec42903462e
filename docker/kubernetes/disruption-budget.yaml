# Evictions take one node at a time, so that its parcels have somewhere to go.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: quadrat
  labels:
    app.kubernetes.io/name: quadrat
spec:
  maxUnavailable: 1
  # A node that is still waiting for the database holds nothing.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: quadrat
      app.kubernetes.io/component: node
