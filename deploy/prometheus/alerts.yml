# Name this file under `rule_files` in prometheus.yml. Each alert says what to do.
groups:
  - name: evpark
    rules:
      - alert: EVParkPartDown
        expr: min by (part) (evpark_up) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "EVPark's {{ $labels.part }} is down."
          action: "Read its log, with journalctl -u evpark. No driver loses a reservation meanwhile, but new ones may wait."

      - alert: EVParkUnreachable
        expr: max(up{job="evpark"}) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No web server of EVPark answers."
          action: "Check that the service is running, and that Prometheus has the right token."

      - alert: EVParkDecisionsLate
        expr: max by (region) (evpark_decision_duration_seconds / evpark_decision_interval_seconds) > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Decisions in {{ $labels.region }} take most of the time between two."
          action: "Give the machine more cores, raise the region's time between decisions, or split the region."

      - alert: EVParkWorkWaiting
        expr: max by (queue) (evpark_queue_length{queue=~"decisions|prompt"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Tasks keep waiting for the {{ $labels.queue }} worker."
          action: "Start another with: evpark worker {{ $labels.queue }}"

      - alert: EVParkDevicesSilent
        expr: max by (region) (evpark_incidents{kind="device"}) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Devices in {{ $labels.region }} are silent or faulty, so their spaces may not be offered."
          action: "Open /technician/, which lists each with its cause."

      - alert: EVParkFeedStale
        expr: max by (region, name) (evpark_feed_stale) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The feed {{ $labels.name }} is stale, so its spaces are unknown."
          action: "Open Feeds in the admin, which shows its last error. Ask its operator if the fault is theirs."

      - alert: EVParkPaymentsStuck
        expr: max(evpark_payment_troubles{kind="stuck"}) > 0 or max(evpark_payment_delay_seconds) > 600
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Payments are not going through."
          action: "The log says whether Stripe is down or refuses the key. They are tried again by themselves."

      - alert: EVParkPaymentsFailing
        expr: max(delta(evpark_payment_troubles{kind="failing"}[1h])) >= 10
        labels: { severity: warning }
        annotations:
          summary: "Payments have failed for ten more drivers within an hour."
          action: "Open Payments in the admin. If all have one cause, look at the account on Stripe's dashboard."

      - alert: EVParkPaymentNeedsAnswer
        expr: max by (kind) (evpark_payment_troubles{kind=~"dispute|failed_refund"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "A payment needs an accountant ({{ $labels.kind }})."
          action: "Open Payments in the admin. A dispute that is not answered at Stripe in time is lost."

      - alert: EVParkBookingsAtRisk
        expr: max by (region) (evpark_bookings_at_risk) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Bookings in {{ $labels.region }} may find no space."
          action: "Open Bookings in the admin. Have the car in the way moved, or reopen the closed space."

      - alert: EVParkBackupOld
        expr: time() - max(evpark_backup_timestamp_seconds) > 26 * 3600
        for: 1h
        labels: { severity: critical }
        annotations:
          summary: "There has been no backup for over a day."
          action: "Run evpark backup now. Then read journalctl -u evpark-backup to see why the nightly one failed."
