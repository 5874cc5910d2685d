# The site file, its inputs and its store. The storage class must give hard links, and flock across nodes.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: groundswell-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 100Gi
