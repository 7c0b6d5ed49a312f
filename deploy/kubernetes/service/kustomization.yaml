# The workers. An overlay says where Kafka is.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
images:
  - name: skyslot
    newTag: local
# A generated name holds a hash of the content, so a change restarts the workers.
configMapGenerator:
  - name: skyslot-airspaces
    files: [airspaces.toml]
  - name: skyslot-settings
    literals:
      - SKYSLOT_AIRSPACES=/etc/skyslot/airspaces/airspaces.toml
      - SKYSLOT_TOKENS_FILE=/etc/skyslot/tokens/tokens.toml
      - SKYSLOT_HTTP=0.0.0.0:8080
      - SKYSLOT_REPLICATION=3
      - SKYSLOT_MIN_INSYNC_REPLICAS=2
