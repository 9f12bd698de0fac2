# For a scrape job named outfall. These watch the service. Permit alerts come from Outfall itself.
groups:
  - name: outfall
    rules:
      - alert: OutfallDown
        expr: up{job="outfall"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "Outfall is not answering." }
      - alert: OutfallNobodyCollects
        expr: absent(outfall_collector == 1)
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "No process is reading the meters or raising alerts." }
      - alert: OutfallDatabaseAway
        expr: outfall_database_up == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The database is not answering." }
      - alert: OutfallCannotStore
        expr: increase(outfall_store_failures_total[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "Readings cannot be stored. The disk may be full." }
      - alert: OutfallSpoolFilling
        expr: outfall_spool_bytes > 0.5 * outfall_spool_limit_bytes
        labels: { severity: warning }
        annotations: { summary: "The spool is over half full." }
      - alert: OutfallDroppingReadings
        expr: increase(outfall_readings_dropped_total[10m]) > 0
        labels: { severity: critical }
        annotations: { summary: "Polled readings are being dropped." }
      - alert: OutfallManyDevicesFailing
        expr: outfall_devices_failing > 0.25 * outfall_devices and outfall_devices_failing > 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Over a quarter of the devices are failing. Check the network." }
      - alert: OutfallPollsLate
        expr: increase(outfall_late_polls_total[15m]) > 0.05 * increase(outfall_attempts_total[15m])
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Over 5% of polls are late. A bus or this machine is overloaded." }
      - alert: OutfallAlertsUndelivered
        expr: max(outfall_alert_receivers_failing) > 0
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "A permit alert has not reached its receiver." }
