apiVersion: v1
kind: Service
metadata:
  name: skyslot
  labels: {app.kubernetes.io/name: skyslot}
spec:
  selector: {app.kubernetes.io/name: skyslot}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: skyslot
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: skyslot}
