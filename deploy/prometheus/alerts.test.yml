# promtool test rules deploy/prometheus/alerts.test.yml
# Each alert has a case in which it fires and one in which it must not.
rule_files: [alerts.yml]
tests:
  - name: the last worker goes
    interval: 1m
    input_series:
      - {series: 'skyslot_ready{instance="a"}', values: 1 1 stale}
      - {series: 'skyslot_ready{instance="b"}', values: 1x9 stale}
    alert_rule_test:
      - {eval_time: 11m, alertname: SkyslotNoWorker}
      - eval_time: 13m
        alertname: SkyslotNoWorker
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker can be scraped.
              runbook: docs/authorities/monitoring.md#skyslotnoworker

  - name: one worker is unready, one is down, and one starts slowly
    interval: 1m
    input_series:
      - {series: 'skyslot_ready{job="skyslot", instance="a"}', values: 0x10}
      - {series: 'up{job="skyslot", instance="b"}', values: 0x10}
      - {series: 'skyslot_ready{job="skyslot", instance="c"}', values: 0x3 1x6}
      - {series: 'up{job="other", instance="d"}', values: 0x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: SkyslotWorkerNotReady}
      - eval_time: 6m
        alertname: SkyslotWorkerNotReady
        exp_alerts:
          - exp_labels: {severity: warning, job: skyslot, instance: a}
            exp_annotations:
              summary: a is down or not ready.
              runbook: docs/authorities/monitoring.md#skyslotworkernotready
          - exp_labels: {severity: warning, job: skyslot, instance: b}
            exp_annotations:
              summary: b is down or not ready.
              runbook: docs/authorities/monitoring.md#skyslotworkernotready

  - name: a worker dies; one of its airspaces is taken over and one is not
    interval: 1m
    input_series:
      - {series: 'skyslot_airspace_owned{instance="a", airspace="graz"}', values: 1x4 stale}
      - {series: 'skyslot_airspace_owned{instance="a", airspace="linz"}', values: 1x4 stale}
      - {series: 'skyslot_airspace_owned{instance="b", airspace="graz"}', values: 0x5 1x9}
      - {series: 'skyslot_airspace_owned{instance="b", airspace="linz"}', values: 0x15}
      - {series: 'skyslot_airspace_owned{instance="b", airspace="dropped"}', values: 0x15}
      - {series: 'skyslot_airspace_configured{instance="b", airspace="graz"}', values: 1x15}
      - {series: 'skyslot_airspace_configured{instance="b", airspace="linz"}', values: 1x15}
      - {series: 'skyslot_airspace_configured{instance="b", airspace="dropped"}', values: 0x15}
    alert_rule_test:
      - {eval_time: 6m, alertname: SkyslotAirspaceUnowned}
      - eval_time: 8m
        alertname: SkyslotAirspaceUnowned
        exp_alerts:
          - exp_labels: {severity: critical, airspace: linz}
            exp_annotations:
              summary: No worker decides for linz.
              runbook: docs/authorities/monitoring.md#skyslotairspaceunowned

  - name: a burst that drains, then a backlog shared by two workers
    interval: 1m
    input_series:
      - {series: 'skyslot_consumer_lag{instance="a"}', values: 9000 6000 3000 0x6 700x10}
      - {series: 'skyslot_consumer_lag{instance="b"}', values: 0x9 600x10}
    alert_rule_test:
      - {eval_time: 2m, alertname: SkyslotLagging}
      - eval_time: 16m
        alertname: SkyslotLagging
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: 1300 records wait to be served.
              runbook: docs/authorities/monitoring.md#skyslotlagging

  - name: one worker is stuck, one is busy and one is idle
    interval: 1m
    input_series:
      - {series: 'skyslot_consumer_lag{instance="stuck"}', values: 3x10}
      - {series: 'skyslot_decisions_total{instance="stuck", status="approved"}', values: 50x10}
      - {series: 'skyslot_consumer_lag{instance="busy"}', values: 3x10}
      - {series: 'skyslot_decisions_total{instance="busy", status="approved"}', values: 0+9x10}
      - {series: 'skyslot_decisions_total{instance="busy", status="rejected"}', values: 0x10}
      - {series: 'skyslot_consumer_lag{instance="idle"}', values: 0x10}
    alert_rule_test:
      - {eval_time: 1m, alertname: SkyslotStalled}
      - eval_time: 6m
        alertname: SkyslotStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: stuck}
            exp_annotations:
              summary: stuck has records waiting and answers none.
              runbook: docs/authorities/monitoring.md#skyslotstalled

  - name: a window is late for a moment, and then for good
    interval: 1m
    input_series:
      - {series: 'skyslot_overdue_plans{instance="a", airspace="graz"}', values: 0 4 0 0 12x6}
      - {series: 'skyslot_overdue_plans{instance="b", airspace="graz"}', values: 0x10}
    alert_rule_test:
      - {eval_time: 1m, alertname: SkyslotWindowOverdue}
      - eval_time: 7m
        alertname: SkyslotWindowOverdue
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: 12 plans in graz are past their decision time.
              runbook: docs/authorities/monitoring.md#skyslotwindowoverdue

  - name: one dead letter
    interval: 1m
    input_series:
      - {series: 'skyslot_dead_letters_total{reason="invalid_json"}', values: 0x4 1x20}
      - {series: 'skyslot_dead_letters_total{reason="too_large"}', values: 7x25}
    alert_rule_test:
      - {eval_time: 20m, alertname: SkyslotDeadLetters}
      - eval_time: 6m
        alertname: SkyslotDeadLetters
        exp_alerts:
          - exp_labels: {severity: warning, reason: invalid_json}
            exp_annotations:
              summary: Records became dead letters for invalid_json.
              runbook: docs/authorities/monitoring.md#skyslotdeadletters

  - name: one failed solve among good ones
    interval: 1m
    input_series:
      - {series: 'skyslot_batches_total{airspace="graz", outcome="failed"}', values: 0x4 1x25}
      - {series: 'skyslot_batches_total{airspace="graz", outcome="optimal"}', values: 0+1x30}
    alert_rule_test:
      - {eval_time: 25m, alertname: SkyslotSolveFailed}
      - eval_time: 6m
        alertname: SkyslotSolveFailed
        exp_alerts:
          - exp_labels: {severity: warning, airspace: graz}
            exp_annotations:
              summary: A batch in graz fell back to FCFS.
              runbook: docs/authorities/monitoring.md#skyslotsolvefailed

  - name: most solves are unproven in one airspace, few in another, and none run in a third
    interval: 1m
    input_series:
      - {series: 'skyslot_batches_total{airspace="graz", outcome="unproven"}', values: 0+3x40}
      - {series: 'skyslot_batches_total{airspace="graz", outcome="optimal"}', values: 0+1x40}
      - {series: 'skyslot_batches_total{airspace="linz", outcome="unproven"}', values: 0+1x40}
      - {series: 'skyslot_batches_total{airspace="linz", outcome="optimal"}', values: 0+3x40}
      - {series: 'skyslot_batches_total{airspace="wels", outcome="unproven"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 20m, alertname: SkyslotSolvesUnproven}
      - eval_time: 35m
        alertname: SkyslotSolvesUnproven
        exp_alerts:
          - exp_labels: {severity: info, airspace: graz}
            exp_annotations:
              summary: Most batches in graz run out of time before a proof.
              runbook: docs/authorities/monitoring.md#skyslotsolvesunproven

  - name: a decider in a loop, a whole worker in a loop, and a rolling update
    interval: 1m
    input_series:
      - {series: 'skyslot_recoveries_total{instance="a", airspace="graz"}', values: 1+1x10}
      - {series: 'skyslot_recoveries_total{instance="b", airspace="linz"}', values: 1x10}
      - {series: 'skyslot_recovery_seconds{instance="b"}', values: 2+0.1x10}
      - {series: 'skyslot_recoveries_total{instance="c", airspace="wels"}', values: 1 2 3x8}
      - {series: 'skyslot_recovery_seconds{instance="c"}', values: 2 3 4x8}
    alert_rule_test:
      - {eval_time: 2m, alertname: SkyslotRepeatedRecovery}
      - eval_time: 8m
        alertname: SkyslotRepeatedRecovery
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a has recovered five times or more in 15 minutes.
              runbook: docs/authorities/monitoring.md#skyslotrepeatedrecovery
          - exp_labels: {severity: warning, instance: b}
            exp_annotations:
              summary: b has recovered five times or more in 15 minutes.
              runbook: docs/authorities/monitoring.md#skyslotrepeatedrecovery

  - name: intake dies again and again, and the solver once
    interval: 1m
    input_series:
      - {series: 'skyslot_process_restarts_total{instance="a", process="intake"}', values: 0+1x10}
      - {series: 'skyslot_process_restarts_total{instance="a", process="solver"}', values: 0 1x9}
    alert_rule_test:
      - {eval_time: 1m, alertname: SkyslotProcessRestarting}
      - eval_time: 5m
        alertname: SkyslotProcessRestarting
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, process: intake}
            exp_annotations:
              summary: The intake of a keeps dying.
              runbook: docs/authorities/monitoring.md#skyslotprocessrestarting

  - name: one clock leaps ahead for a moment, one is behind for a while, and one is a little out
    interval: 1m
    input_series:
      - {series: 'skyslot_clock_faults_total{instance="a"}', values: 0 0 1x16}
      - {series: 'skyslot_clock_skew_seconds{instance="b"}', values: 0 0 -3600x5 0x10}
      - {series: 'skyslot_clock_skew_seconds{instance="c"}', values: 1x18}
    alert_rule_test:
      - {eval_time: 1m, alertname: SkyslotClockDistrusted}
      - eval_time: 5m
        alertname: SkyslotClockDistrusted
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a has seen a wrong clock.
              runbook: docs/authorities/monitoring.md#skyslotclockdistrusted
          - exp_labels: {severity: warning, instance: b}
            exp_annotations:
              summary: b has seen a wrong clock.
              runbook: docs/authorities/monitoring.md#skyslotclockdistrusted
      - {eval_time: 15m, alertname: SkyslotClockDistrusted}

  - name: one approval misses its notice in one airspace, and a worker of another restarts
    interval: 1m
    input_series:
      - {series: 'skyslot_missed_notices_total{instance="a", airspace="graz"}', values: 0x3 1x20}
      - {series: 'skyslot_missed_notices_total{instance="b", airspace="linz"}', values: 4x3 0x20}
    alert_rule_test:
      - {eval_time: 3m, alertname: SkyslotNoticeMissed}
      - eval_time: 5m
        alertname: SkyslotNoticeMissed
        exp_alerts:
          - exp_labels: {severity: warning, airspace: graz}
            exp_annotations:
              summary: Approvals in graz came later than their notice allows.
              runbook: docs/authorities/monitoring.md#skyslotnoticemissed
      - {eval_time: 16m, alertname: SkyslotNoticeMissed}

  - name: a flight in graz may have left its route
    interval: 1m
    input_series:
      - {series: 'skyslot_reports_total{instance="a", airspace="graz", event="contingent"}', values: 0x5 1x15}
      - {series: 'skyslot_reports_total{instance="a", airspace="linz", event="landed"}', values: 0+1x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: SkyslotContingency}
      - eval_time: 6m
        alertname: SkyslotContingency
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: A flight in graz may have left its route.
              runbook: docs/authorities/monitoring.md#skyslotcontingency
      - {eval_time: 15m, alertname: SkyslotContingency}

  - name: a flight in graz has not landed in time
    interval: 1m
    input_series:
      - {series: 'skyslot_alerts_total{instance="a", airspace="graz", reason="overdue"}', values: 0x5 1x15}
      - {series: 'skyslot_alerts_total{instance="a", airspace="linz", reason="no_position"}', values: 0+1x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: SkyslotFlightOverdue}
      - eval_time: 6m
        alertname: SkyslotFlightOverdue
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: A flight in graz has not landed in time.
              runbook: docs/authorities/monitoring.md#skyslotflightoverdue
      - {eval_time: 15m, alertname: SkyslotFlightOverdue}

  - name: a flight in graz has something in its way
    interval: 1m
    input_series:
      - {series: 'skyslot_alerts_total{instance="a", airspace="graz", reason="late_flight"}', values: 0x5 1x15}
      - {series: 'skyslot_alerts_total{instance="a", airspace="linz", reason="previous_leg"}', values: 0+1x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: SkyslotOverlap}
      - eval_time: 6m
        alertname: SkyslotOverlap
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: A flight in graz has something in its way.
              runbook: docs/authorities/monitoring.md#skyslotoverlap
      - {eval_time: 15m, alertname: SkyslotOverlap}

  - name: the authority has an alert in graz
    interval: 1m
    input_series:
      - {series: 'skyslot_authority_alerts_total{instance="a", airspace="graz"}', values: 0x5 1x15}
      - {series: 'skyslot_alerts_total{instance="a", airspace="linz", reason="overdue"}', values: 0+1x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: SkyslotAuthorityAlerted}
      - eval_time: 6m
        alertname: SkyslotAuthorityAlerted
        exp_alerts:
          - exp_labels: {severity: critical, airspace: graz}
            exp_annotations:
              summary: The authority has an alert in graz.
              runbook: docs/authorities/monitoring.md#skyslotauthorityalerted
      - {eval_time: 15m, alertname: SkyslotAuthorityAlerted}

  - name: a geofence was refused, and closes nothing
    interval: 1m
    input_series:
      - {series: 'skyslot_refused_geofences_total{instance="a"}', values: 0x5 1x15}
      - {series: 'skyslot_dead_letters_total{instance="a", reason="invalid_json"}', values: 0+1x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: SkyslotGeofenceRefused}
      - eval_time: 6m
        alertname: SkyslotGeofenceRefused
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A geofence was refused, and closes nothing.
              runbook: docs/authorities/monitoring.md#skyslotgeofencerefused
      - {eval_time: 15m, alertname: SkyslotGeofenceRefused}

  - name: positions fall behind briefly, and then for good
    interval: 1m
    input_series:
      - {series: 'skyslot_position_lag_seconds{instance="a"}', values: 0 30 0 0 40x3}
    alert_rule_test:
      - {eval_time: 2m, alertname: SkyslotPositionsLagging}
      - eval_time: 6m
        alertname: SkyslotPositionsLagging
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Positions wait 40 s to be read.
              runbook: docs/authorities/monitoring.md#skyslotpositionslagging

  - name: one operator conforms, and one does not once it has flown for an hour
    interval: 1m
    input_series:
      - {series: 'skyslot_operator_flight_seconds_total{operator="good"}', values: 0+600x10}
      - {series: 'skyslot_operator_conforming_seconds_total{operator="good"}', values: 0+590x10}
      - {series: 'skyslot_operator_flight_seconds_total{operator="poor"}', values: 0+600x10}
      - {series: 'skyslot_operator_conforming_seconds_total{operator="poor"}', values: 0+500x10}
    alert_rule_test:
      - {eval_time: 4m, alertname: SkyslotPoorConformance}
      - eval_time: 9m
        alertname: SkyslotPoorConformance
        exp_alerts:
          - exp_labels: {severity: warning, operator: poor}
            exp_annotations:
              summary: poor conforms for less than 95% of its flight time.
              runbook: docs/authorities/monitoring.md#skyslotpoorconformance
