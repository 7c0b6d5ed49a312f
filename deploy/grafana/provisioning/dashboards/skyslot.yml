apiVersion: 1
providers:
  - name: skyslot
    type: file
    options:
      path: /etc/grafana/dashboards
