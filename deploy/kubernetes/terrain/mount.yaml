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
            - {name: terrain, mountPath: /etc/skyslot/terrain, readOnly: true}
      volumes:
        - name: terrain
          persistentVolumeClaim: {claimName: skyslot-terrain, readOnly: true}
