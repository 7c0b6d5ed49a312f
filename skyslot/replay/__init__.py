"""Recording a stream of requests, replaying it, and adding up the answers."""
