# Imports a region unless it is there already. Nodes wait for the first one.
# It also does what `quadrat migrate` does, which the nodes of a release with a new schema wait for.
apiVersion: batch/v1
kind: Job
metadata:
  name: quadrat-import
  labels: &import
    app.kubernetes.io/name: quadrat
    app.kubernetes.io/component: import
spec:
  # A failed import changes nothing, so it can be tried again.
  backoffLimit: 6
  # A job cannot be changed, so it has to be gone before a new image is applied.
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels: *import
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: import
          image: quadrat
          args:
            - import
            - --if-missing
            - https://download.geofabrik.de/europe/liechtenstein-latest.osm.pbf
          env:
            - name: DATABASE_URL
              valueFrom:
                secretKeyRef: {name: quadrat, key: importer-url}
            - {name: QUADRAT_LOG_FORMAT, value: json}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          # For the download, and for locations that do not fit in memory.
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: scratch
          emptyDir: {}
