# For a service that shares its flights through a DSS. On any other, these stay silent.
groups:
  - name: skyslot-sharing
    rules:
      - alert: SkyslotDssUnavailable
        expr: min by (airspace) (skyslot_astm_dss_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.airspace }} cannot reach its DSS."
          runbook: docs/authorities/sharing.md#metrics-and-alerts

      - alert: SkyslotIntentsNotPublished
        expr: max by (airspace) (skyslot_astm_failing_commands) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Writes to the DSS keep failing in {{ $labels.airspace }}.
          runbook: docs/authorities/sharing.md#metrics-and-alerts

      - alert: SkyslotProviderUnreadable
        expr: max by (airspace) (skyslot_astm_unread_references) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A provider in {{ $labels.airspace }} does not give its details.
          runbook: docs/authorities/sharing.md#metrics-and-alerts

      - alert: SkyslotDeclaredDown
        expr: max by (airspace) (skyslot_astm_declared_down) > 0
        labels: {severity: critical}
        annotations:
          summary: The DSS of {{ $labels.airspace }} lists this provider as down.
          runbook: docs/authorities/sharing.md#metrics-and-alerts
