# burnwatch decides its own alerts, with the evidence that they need. The first group passes them
# on for those who route everything through Prometheus; leave it out if burnwatch has receivers.
# The second watches burnwatch itself, which nothing else can do. It expects the job "burnwatch".
groups:
  - name: burnwatch-pools
    rules:
      - alert: BurnwatchAlert
        # Looking back keeps a restart or a missed scrape from resolving it.
        expr: max by (pool, region, alert, severity) (last_over_time(burnwatch_alert_firing[15m])) == 1
        annotations:
          summary: "{{ $labels.alert }} in pool {{ $labels.pool }}, region {{ $labels.region }}"
          description: "`burnwatch status` says what happened and what to change."

  - name: burnwatch-daemon
    rules:
      - alert: BurnwatchDown
        expr: up{job="burnwatch"} == 0 or absent(up{job="burnwatch"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: burnwatch is down, so nobody is watching the pools

      - alert: BurnwatchDatabaseFailing
        expr: burnwatch_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot store events: check its disk or database"

      - alert: BurnwatchStale
        expr: time() - burnwatch_last_evaluation_timestamp_seconds > 600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The figures of {{ $labels.instance }} are over ten minutes old"

      - alert: BurnwatchNoLeader
        expr: max by (job) (burnwatch_leader) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica polls sources or notifies

      - alert: BurnwatchReceiverFailing
        expr: burnwatch_receiver_up == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Alerts are not reaching {{ $labels.receiver }}"

      - alert: BurnwatchSourceFailing
        expr: burnwatch_source_up == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The source {{ $labels.source }} is failing"

      - alert: BurnwatchSourceNeedsAttention
        expr: burnwatch_source_warnings > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "Some of what {{ $labels.source }} gives counts for nothing: see `burnwatch status`"

      - alert: BurnwatchReloadRefused
        expr: burnwatch_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new config: see its log"
