apiVersion: v1
kind: Service
metadata:
  name: kafka
  labels: {app.kubernetes.io/name: kafka}
spec:
  clusterIP: None
  # Brokers must find each other before any is ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: kafka}
  ports:
    - {name: clients, port: 9092, targetPort: clients}
    - {name: controller, port: 9093, targetPort: controller}
---
# These brokers ask for no password, so this policy is all that guards them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: kafka
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: kafka}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: kafka}
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: skyslot}
      ports:
        - port: 9092
