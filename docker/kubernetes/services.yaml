# The API, for an ingress or gateway to lead to.
apiVersion: v1
kind: Service
metadata:
  name: quadrat
  labels:
    app.kubernetes.io/name: quadrat
spec:
  selector:
    app.kubernetes.io/name: quadrat
    app.kubernetes.io/component: node
  ports:
    - {name: http, port: 80, targetPort: api}
---
# A name with the address of every node, by which they find each other.
apiVersion: v1
kind: Service
metadata:
  name: quadrat-peers
  labels:
    app.kubernetes.io/name: quadrat
spec:
  clusterIP: None
  # So that nodes which start together are one cluster by the time that they get requests.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: quadrat
    app.kubernetes.io/component: node
  ports:
    - {name: internal, port: 9780, targetPort: internal}
