apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: kafka
  labels: {app.kubernetes.io/name: kafka}
spec:
  serviceName: kafka
  replicas: 3
  # None is ready until two have formed a quorum, so they must start together.
  podManagementPolicy: Parallel
  # Time for a restarted broker to catch up before the next one goes.
  minReadySeconds: 60
  selector:
    matchLabels: {app.kubernetes.io/name: kafka}
  template:
    metadata:
      labels: {app.kubernetes.io/name: kafka}
    spec:
      automountServiceAccountToken: false
      # The image would read Kubernetes's own KAFKA_* variables as broker settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: DoNotSchedule
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels: {app.kubernetes.io/name: kafka}
      containers:
        - name: kafka
          image: apache/kafka:4.1.0
          envFrom:
            - configMapRef: {name: kafka-settings}
          env:
            - name: KAFKA_NODE_ID
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - name: KAFKA_ADVERTISED_LISTENERS
              value: INTERNAL://kafka-$(KAFKA_NODE_ID).kafka:9092
          ports:
            - {name: clients, containerPort: 9092}
            - {name: controller, containerPort: 9093}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 3Gi}
          startupProbe:
            tcpSocket: {port: controller}
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            tcpSocket: {port: controller}
            periodSeconds: 10
            failureThreshold: 6
          readinessProbe:
            tcpSocket: {port: clients}
            periodSeconds: 5
          volumeMounts:
            - {name: data, mountPath: /var/lib/kafka/data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: kafka
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: kafka}
