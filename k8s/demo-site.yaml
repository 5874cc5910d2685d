# Writes the simulated volcano to the volume. It refuses a volume that holds another site.
apiVersion: batch/v1
kind: Job
metadata:
  name: groundswell-demo-site
spec:
  backoffLimit: 2
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: Never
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
        - name: demo-site
          image: groundswell
          command: [groundswell, demo, --dir=/data, --write-only]
          resources:
            requests: {cpu: 500m, memory: 384Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: cache, mountPath: /var/cache/groundswell}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: groundswell-data}
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        - name: cache
          emptyDir: {sizeLimit: 256Mi}
