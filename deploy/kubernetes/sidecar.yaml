# burnwatch beside the program that mints your domains. Replace both images, and fill in the
# Secret: burnwatch refuses to start on an empty token.
apiVersion: v1
kind: Secret
metadata: {name: burnwatch}
stringData:
  admin-token: ""
  ingest-token: ""
  metrics-token: ""
---
apiVersion: v1
kind: ConfigMap
metadata: {name: burnwatch}
data:
  config.yaml: |
    listen: 0.0.0.0:9718
    log: {format: json}
    pools:
      - {name: news, buffer: 8}
    auth:
      tokens:
        - {token: {file: /run/secrets/burnwatch/admin-token}, role: admin}
        - {token: {file: /run/secrets/burnwatch/ingest-token}, role: ingest}
        - {token: {file: /run/secrets/burnwatch/metrics-token}, role: metrics}
---
apiVersion: v1
kind: Service
metadata: {name: burnwatch}
spec:
  clusterIP: None
  # A daemon whose database fails must still be scraped, or nobody would hear of it.
  publishNotReadyAddresses: true
  selector: {app: minter}
  ports:
    - {name: burnwatch, port: 9718}
---
# One replica, because a SQLite file takes one daemon. Use PostgreSQL for more.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: minter}
spec:
  serviceName: burnwatch
  replicas: 1
  selector:
    matchLabels: {app: minter}
  template:
    metadata:
      labels: {app: minter}
    spec:
      automountServiceAccountToken: false
      securityContext:
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # A native sidecar: it starts before the minter, and stops after it.
        - name: burnwatch
          image: registry.example/burnwatch:0.2.0
          restartPolicy: Always
          env:
            - {name: BURNWATCH_CONFIG, value: /etc/burnwatch/config.yaml}
          ports:
            - {name: burnwatch, containerPort: 9718}
          # It has no startup probe, since the minter would have to wait for that to pass.
          livenessProbe:
            httpGet: {path: /healthz, port: burnwatch}
            initialDelaySeconds: 30
          readinessProbe:
            httpGet: {path: /readyz, port: burnwatch}
          resources:
            requests: {cpu: 20m, memory: 64Mi}
            limits: {memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/burnwatch}
            - {name: scratch, mountPath: /tmp}
            - {name: config, mountPath: /etc/burnwatch, readOnly: true}
            - {name: tokens, mountPath: /run/secrets/burnwatch, readOnly: true}
      containers:
        - name: minter
          image: registry.example/your-minter:1.0.0
          env:
            - {name: BURNWATCH_URL, value: "http://127.0.0.1:9718"}
            - name: BURNWATCH_TOKEN
              valueFrom:
                secretKeyRef: {name: burnwatch, key: ingest-token}
      volumes:
        - {name: scratch, emptyDir: {}}
        - name: config
          configMap: {name: burnwatch}
        - name: tokens
          secret: {secretName: burnwatch, defaultMode: 288} # 0440
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
