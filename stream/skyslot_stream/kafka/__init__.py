"""Reaching Kafka: connections, topics, and the records between the stages."""
