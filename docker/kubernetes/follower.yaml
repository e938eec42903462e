# Keeps the region up to date from the feed that its extract names.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: quadrat-follower
  labels: &follower
    app.kubernetes.io/name: quadrat
    app.kubernetes.io/component: follower
spec:
  # Make it 1, and add --updatable to the import's arguments.
  replicas: 0
  selector:
    matchLabels: *follower
  template:
    metadata:
      labels: *follower
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: follower
          image: quadrat
          args: [update, --follow]
          env:
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: {name: quadrat, key: importer-url}
            - {name: QUADRAT_LOG_FORMAT, value: json}
            - {name: QUADRAT_METRICS_LISTEN, value: "0.0.0.0:9781"}
          ports:
            - {name: metrics, containerPort: 9781}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # For the diffs.
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: scratch
          emptyDir: {}
