# Merged into each Deployment of workers.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-worker
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: groundswell
          args:
            - /data/site.toml  # One line for each site.
            - --broker=$(BROKER)
            - --metrics-port=9100
            - --metrics-host=0.0.0.0
          envFrom:
            - configMapRef: {name: groundswell}
          env:
            # Optional, for a broker without SASL. With it, a worker refuses to start if they are missing.
            - name: GROUNDSWELL_KAFKA_SASL_USERNAME
              valueFrom:
                secretKeyRef: {name: groundswell-kafka, key: username, optional: true}
            - name: GROUNDSWELL_KAFKA_SASL_PASSWORD
              valueFrom:
                secretKeyRef: {name: groundswell-kafka, key: password, optional: true}
          ports:
            - {name: metrics, containerPort: 9100}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 36
          # Waits long enough for GroundswellWorkerStalled to fire before the restart hides the stall.
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 8
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: cache, mountPath: /var/cache/groundswell}
            - {name: tls, mountPath: /etc/groundswell/tls, readOnly: true}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: groundswell-data}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        - name: cache
          emptyDir: {sizeLimit: 256Mi}
        - name: tls
          secret: {secretName: groundswell-kafka-tls, optional: true}
