rule_files: [sharing-alerts.yml]
tests:
  - name: everything goes wrong after three minutes
    interval: 1m
    input_series:
      - {series: 'skyslot_astm_dss_up{airspace="graz"}', values: 1x3 0x9}
      - {series: 'skyslot_astm_failing_commands{airspace="graz"}', values: 0x3 2x9}
      - {series: 'skyslot_astm_unread_references{airspace="graz"}', values: 0x3 1x9}
      - {series: 'skyslot_astm_declared_down{airspace="graz"}', values: 0x3 1x9}
    alert_rule_test:
      - {eval_time: 3m, alertname: SkyslotDssUnavailable}
      - eval_time: 10m
        alertname: SkyslotDssUnavailable
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: graz cannot reach its DSS.
              runbook: docs/authorities/sharing.md#metrics-and-alerts
      - {eval_time: 3m, alertname: SkyslotIntentsNotPublished}
      - eval_time: 10m
        alertname: SkyslotIntentsNotPublished
        exp_alerts:
          - exp_labels: {severity: warning, airspace: graz}
            exp_annotations:
              summary: Writes to the DSS keep failing in graz.
              runbook: docs/authorities/sharing.md#metrics-and-alerts
      - {eval_time: 3m, alertname: SkyslotProviderUnreadable}
      - eval_time: 10m
        alertname: SkyslotProviderUnreadable
        exp_alerts:
          - exp_labels: {severity: warning, airspace: graz}
            exp_annotations:
              summary: A provider in graz does not give its details.
              runbook: docs/authorities/sharing.md#metrics-and-alerts
      - {eval_time: 3m, alertname: SkyslotDeclaredDown}
      - eval_time: 10m
        alertname: SkyslotDeclaredDown
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: The DSS of graz lists this provider as down.
              runbook: docs/authorities/sharing.md#metrics-and-alerts
