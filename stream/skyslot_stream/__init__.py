"""The service on Kafka: intake, decider, metrics and HTTP."""
