apiVersion: apps/v1
kind: Deployment
metadata:
  name: skyslot
  labels: {app.kubernetes.io/name: skyslot}
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: skyslot}
  template:
    metadata:
      labels: {app.kubernetes.io/name: skyslot}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set SKYSLOT_* variables of its own, named after the Service.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: skyslot}
      initContainers:
        # The image holds compiled kernels, but numba ignores a cache that it cannot write to.
        - name: copy-kernels
          image: skyslot
          command: [cp, -R, /var/cache/skyslot/., /kernels]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 64Mi}
          volumeMounts:
            - {name: kernels, mountPath: /kernels}
      containers:
        - name: skyslot
          image: skyslot
          args: [serve]
          envFrom:
            - configMapRef: {name: skyslot-settings}
          ports:
            - {name: http, containerPort: 8080}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # No CPU limit: throttling a solve would throttle urgent plans with it.
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 4Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            # Long enough that a rebalance does not take every worker out of the Service at once.
            failureThreshold: 6
          volumeMounts:
            - {name: airspaces, mountPath: /etc/skyslot/airspaces, readOnly: true}
            - {name: tokens, mountPath: /etc/skyslot/tokens, readOnly: true}
            - {name: kernels, mountPath: /var/cache/skyslot}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: airspaces
          configMap: {name: skyslot-airspaces}
        - name: tokens
          secret:
            secretName: skyslot-tokens
            defaultMode: 0440
        - name: kernels
          emptyDir: {sizeLimit: 256Mi}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
