"""The monitor stage: it reads positions from Kafka, and publishes the reports that follow."""
