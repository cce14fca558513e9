# Example Prometheus alert rules. /metrics needs a viewer's or an operator's token:
#
#   rule_files: [alerts.yaml]
#   scrape_configs:
#     - job_name: fixengine
#       scrape_interval: 5s
#       authorization: {credentials_file: /etc/prometheus/fixengine.token}   # from `fixengine token`
#       static_configs: [{targets: ["127.0.0.1:8080"]}]
#
# Give an engine and its standby one job, and each such pair a job of its own.
groups:
  - name: fixengine
    rules:
      - alert: FixengineUnreachable
        expr: up{job=~"fixengine.*"} == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. It is down, or Prometheus's token has expired."

      - alert: FixengineNotTrading
        expr: max by (job) (fixengine_ready) == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "No engine of {{ $labels.job }} is taking orders. /readyz says why."

      - alert: FixengineRestarted
        expr: increase(fixengine_faults_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} started over after a store fault or an internal error. See its log."

      - alert: FixengineVenueDown
        expr: fixengine_session_up{kind="venue"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} is down, and cancels for it are being held. Run `fixengine sessions`."

      - alert: FixengineDeskAwayWithOpenOrders
        expr: |
          label_replace(fixengine_session_up{kind="desk"} == 0, "client", "$1", "name", "(.*)")
            and on (instance, client) fixengine_open_orders > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.client }} is not logged on, and has open orders."

      - alert: FixengineUnknownPlacements
        expr: fixengine_unknown_placements > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.venue }} has not answered {{ $value }} placements, which may be trading."

      - alert: FixengineOpenBreaks
        expr: fixengine_open_breaks > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} breaks wait for an operator. Run `fixengine breaks`."

      - alert: FixengineKillInForce
        expr: fixengine_kills > 0
        labels: {severity: warning}
        annotations:
          summary: "A kill is in force. Only `fixengine resume` lifts it."

      - alert: FixengineManyRefusals
        expr: sum by (instance, reason) (rate(fixengine_refusals_total{request="order"}[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "More than one order a second is refused for the reason {{ $labels.reason }}."

      - alert: FixengineSlowCommits
        expr: histogram_quantile(0.99, rate(fixengine_commit_seconds_bucket[5m])) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The store is slow. An order whose commit takes 2 s is never sent."

      - alert: FixengineSlowAcknowledgements
        expr: histogram_quantile(0.99, rate(fixengine_order_latency_seconds_bucket[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One order in a hundred takes more than a second to be accepted by its venue."

      - alert: FixengineStaleBook
        expr: fixengine_book_age_seconds > 10
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.venue }} has no fresh book for {{ $labels.symbol }}, which stops and market orders need."

      - alert: FixengineBadFrames
        expr: increase(fixengine_bad_frames_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.venue }} sent messages that could not be used. See the engine's log."

      - alert: FixengineLogLinesDropped
        expr: increase(fixengine_log_lines_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is dropping lines of {{ $labels.log }}. Check its reader, or the disk."

      - alert: FixengineFailedSignIns
        expr: increase(fixengine_auth_failures_total[5m]) > 50
        labels: {severity: warning}
        annotations:
          summary: "Many HTTP requests have no valid token. The engine's log gives their addresses."
