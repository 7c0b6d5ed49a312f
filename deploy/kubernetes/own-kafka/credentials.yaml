apiVersion: apps/v1
kind: Deployment
metadata:
  name: skyslot
spec:
  template:
    spec:
      containers:
        - name: skyslot
          volumeMounts:
            - {name: kafka, mountPath: /etc/skyslot/kafka, readOnly: true}
      volumes:
        - name: kafka
          secret:
            secretName: skyslot-kafka
            defaultMode: 0440
