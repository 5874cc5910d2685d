apiVersion: v1
kind: Namespace
metadata:
  name: groundswell
  labels:
    pod-security.kubernetes.io/enforce: restricted
