global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml, sharing-alerts.yml]

scrape_configs:
  - job_name: skyslot
    static_configs:
      - targets: ["skyslot:8080"]
  # The metrics that name operators. If the service has tokens, give this job a viewer's:
  #   authorization: {credentials_file: /etc/prometheus/viewer-token}
  - job_name: skyslot-operators
    metrics_path: /metrics/operators
    static_configs:
      - targets: ["skyslot:8080"]
