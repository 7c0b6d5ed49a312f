# The workers and three brokers that only they can reach. Operators use the HTTP API.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skyslot
resources:
  - ../service
  - kafka.yaml
  - network.yaml
configMapGenerator:
  - name: skyslot-settings
    behavior: merge
    literals:
      - SKYSLOT_BROKER=kafka-0.kafka:9092,kafka-1.kafka:9092,kafka-2.kafka:9092
  - name: kafka-settings
    envs: [kafka.env]
