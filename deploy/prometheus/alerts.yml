# Each alert has an entry in docs/authorities/monitoring.md and cases in alerts.test.yml.
groups:
  - name: skyslot
    rules:
      - alert: SkyslotNoWorker
        expr: absent(skyslot_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker can be scraped.
          runbook: docs/authorities/monitoring.md#skyslotnoworker

      - alert: SkyslotWorkerNotReady
        expr: skyslot_ready == 0 or up{job="skyslot"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is down or not ready."
          runbook: docs/authorities/monitoring.md#skyslotworkernotready

      - alert: SkyslotAirspaceUnowned
        expr: |
          max by (airspace) (skyslot_airspace_configured) == 1
          unless max by (airspace) (skyslot_airspace_owned) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker decides for {{ $labels.airspace }}.
          runbook: docs/authorities/monitoring.md#skyslotairspaceunowned

      - alert: SkyslotPositionsLagging
        expr: max(skyslot_position_lag_seconds) > 10
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Positions wait {{ $value }} s to be read.
          runbook: docs/authorities/monitoring.md#skyslotpositionslagging

      - alert: SkyslotPoorConformance
        expr: |
          sum by (operator) (increase(skyslot_operator_conforming_seconds_total[1d]))
          / (sum by (operator) (increase(skyslot_operator_flight_seconds_total[1d])) > 3600) < 0.95
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.operator }} conforms for less than 95% of its flight time."
          runbook: docs/authorities/monitoring.md#skyslotpoorconformance

      - alert: SkyslotLagging
        expr: sum(skyslot_consumer_lag) > 1000
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} records wait to be served."
          runbook: docs/authorities/monitoring.md#skyslotlagging

      # A quiet airspace can be stuck for hours before it has a thousand records waiting.
      - alert: SkyslotStalled
        expr: |
          min_over_time(skyslot_consumer_lag[2m]) > 0
          unless on (job, instance) (
            rate(skyslot_decisions_total[2m]) > 0 or rate(skyslot_dead_letters_total[2m]) > 0
          )
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has records waiting and answers none."
          runbook: docs/authorities/monitoring.md#skyslotstalled

      - alert: SkyslotWindowOverdue
        expr: max by (airspace) (skyslot_overdue_plans) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} plans in {{ $labels.airspace }} are past their decision time."
          runbook: docs/authorities/monitoring.md#skyslotwindowoverdue

      # The counter catches a leap that falls between two scrapes.
      - alert: SkyslotClockDistrusted
        expr: abs(skyslot_clock_skew_seconds) > 2 or increase(skyslot_clock_faults_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has seen a wrong clock."
          runbook: docs/authorities/monitoring.md#skyslotclockdistrusted

      - alert: SkyslotNoticeMissed
        expr: sum by (airspace) (increase(skyslot_missed_notices_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Approvals in {{ $labels.airspace }} came later than their notice allows.
          runbook: docs/authorities/monitoring.md#skyslotnoticemissed

      - alert: SkyslotDeadLetters
        expr: sum by (reason) (increase(skyslot_dead_letters_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Records became dead letters for {{ $labels.reason }}.
          runbook: docs/authorities/monitoring.md#skyslotdeadletters

      - alert: SkyslotSolveFailed
        expr: sum by (airspace) (increase(skyslot_batches_total{outcome="failed"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A batch in {{ $labels.airspace }} fell back to FCFS.
          runbook: docs/authorities/monitoring.md#skyslotsolvefailed

      - alert: SkyslotSolvesUnproven
        expr: |
          sum by (airspace) (rate(skyslot_batches_total{outcome="unproven"}[30m]))
          / sum by (airspace) (rate(skyslot_batches_total[30m])) > 0.5
        for: 30m
        labels: {severity: info}
        annotations:
          summary: Most batches in {{ $labels.airspace }} run out of time before a proof.
          runbook: docs/authorities/monitoring.md#skyslotsolvesunproven

      # A worker that starts, recovers and dies shows a count of 1 at every scrape, so the
      # counter alone would miss it. Each recovery takes a different time.
      - alert: SkyslotRepeatedRecovery
        expr: |
          max by (instance) (increase(skyslot_recoveries_total[15m])) > 4.5
          or max by (instance) (changes(skyslot_recovery_seconds[15m])) > 4
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has recovered five times or more in 15 minutes."
          runbook: docs/authorities/monitoring.md#skyslotrepeatedrecovery

      - alert: SkyslotProcessRestarting
        expr: increase(skyslot_process_restarts_total[15m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.process }} of {{ $labels.instance }} keeps dying.
          runbook: docs/authorities/monitoring.md#skyslotprocessrestarting

      - alert: SkyslotContingency
        expr: |
          sum by (airspace) (increase(skyslot_reports_total{event="contingent"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A flight in {{ $labels.airspace }} may have left its route.
          runbook: docs/authorities/monitoring.md#skyslotcontingency

      - alert: SkyslotFlightOverdue
        expr: |
          sum by (airspace) (increase(skyslot_alerts_total{reason="overdue"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A flight in {{ $labels.airspace }} has not landed in time.
          runbook: docs/authorities/monitoring.md#skyslotflightoverdue

      - alert: SkyslotOverlap
        expr: |
          sum by (airspace) (increase(skyslot_alerts_total{reason=~"geofence|late_flight|contingency|emergency|migration|foreign_priority"}[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A flight in {{ $labels.airspace }} has something in its way.
          runbook: docs/authorities/monitoring.md#skyslotoverlap

      - alert: SkyslotAuthorityAlerted
        expr: |
          sum by (airspace) (increase(skyslot_authority_alerts_total[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: The authority has an alert in {{ $labels.airspace }}.
          runbook: docs/authorities/monitoring.md#skyslotauthorityalerted

      - alert: SkyslotGeofenceRefused
        expr: |
          sum (increase(skyslot_refused_geofences_total[5m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A geofence was refused, and closes nothing.
          runbook: docs/authorities/monitoring.md#skyslotgeofencerefused
