# Nodes keep nothing on disk and need no names of their own. Their number is left to the autoscaler.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: quadrat
  labels: &node
    app.kubernetes.io/name: quadrat
    app.kubernetes.io/component: node
spec:
  selector:
    matchLabels: *node
  # One at a time, with a pause in which the newcomer gets its parcels.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  minReadySeconds: 10
  template:
    metadata:
      labels: *node
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9780"
    spec:
      automountServiceAccountToken: false
      # They would be variables that start with QUADRAT_, as flags do.
      enableServiceLinks: false
      # The pause before the stop, and 25 s to hand parcels over and finish requests.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *node
      containers:
        - name: node
          image: quadrat
          args: [serve]
          env:
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: {name: quadrat, key: reader-url}
            - name: QUADRAT_CLUSTER_SECRET
              valueFrom:
                secretKeyRef: {name: quadrat, key: cluster-secret}
            - {name: QUADRAT_WAIT_FOR_DATABASE, value: "true"}
            # Where pods have only IPv6, write [::] in both.
            - {name: QUADRAT_LISTEN, value: "0.0.0.0:8080"}
            - {name: QUADRAT_INTERNAL_LISTEN, value: "0.0.0.0:9780"}
            - {name: QUADRAT_JOIN, value: "quadrat-peers:9780"}
            - {name: QUADRAT_CACHE_SIZE, value: 512MiB}
            - {name: QUADRAT_TARGET_LOAD, value: "10000"}
            - {name: QUADRAT_LOG_FORMAT, value: json}
          ports:
            - {name: api, containerPort: 8080}
            - {name: internal, containerPort: 9780}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            # 1.25 times the cache, 100 MiB, and a margin.
            limits: {memory: 1Gi}
          # On the internal port, where a crowd of clients cannot take the last connection. A node is alive while it
          # waits for the database, so it needs no startup probe.
          livenessProbe:
            httpGet: {path: /health, port: internal}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /ready, port: internal}
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            # Proxies hear that a pod is going only after it is told to.
            preStop:
              sleep: {seconds: 5}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
