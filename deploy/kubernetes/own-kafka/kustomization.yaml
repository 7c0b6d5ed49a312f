# The workers alone, on your Kafka of three or more brokers, over TLS with SCRAM.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skyslot
resources:
  - ../service
configMapGenerator:
  - name: skyslot-settings
    behavior: merge
    literals:
      - SKYSLOT_BROKER=kafka.example.com:9093
      - SKYSLOT_TLS_CA_FILE=/etc/skyslot/kafka/ca.pem
      - SKYSLOT_SASL_USERNAME=skyslot
      - SKYSLOT_SASL_PASSWORD_FILE=/etc/skyslot/kafka/password
patches:
  - path: credentials.yaml
