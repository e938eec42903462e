# The API is open to all. The internal port is for peers, and for Prometheus in the namespace "monitoring".
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: quadrat
  labels:
    app.kubernetes.io/name: quadrat
spec:
  podSelector:
    matchLabels: &node
      app.kubernetes.io/name: quadrat
      app.kubernetes.io/component: node
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: api
    - ports:
        - port: internal
      from:
        - podSelector:
            matchLabels: *node
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
