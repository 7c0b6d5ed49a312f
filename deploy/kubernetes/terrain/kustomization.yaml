# Mounts the claim `skyslot-terrain` in every worker. List this folder under an overlay's `components`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: mount.yaml
