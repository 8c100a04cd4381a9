# Each alert is quiet while all is well, and fires once it is not.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="foamd"}', values: 1x9 0x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdDown, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdDown
        exp_alerts:
          - exp_labels: {job: foamd, severity: critical}
            exp_annotations:
              summary: foamd cannot be scraped.
  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="foamd"}', values: 1x9 2+1x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdRestarting, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdRestarting
        exp_alerts:
          - exp_labels: {job: foamd, severity: warning}
            exp_annotations:
              summary: foamd keeps restarting. A plugin may be crashing it; see the log.
  - interval: 1m
    input_series:
      - {series: 'foamd_save_failures_total{job="foamd"}', values: 0x9 1+1x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdSaveFailing, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdSaveFailing
        exp_alerts:
          - exp_labels: {job: foamd, severity: critical}
            exp_annotations:
              summary: Writes to the data folder fail, which stops creates and cursor streams. Check the disk.
  - interval: 1m
    input_series:
      - {series: 'foamd_snapshot_age_seconds{job="foamd"}', values: 20x9 80+60x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdSnapshotStale, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdSnapshotStale
        exp_alerts:
          - exp_labels: {job: foamd, severity: warning}
            exp_annotations:
              summary: Tallies have not been saved for ten minutes.
  - interval: 1m
    input_series:
      - {series: 'foamd_foams{job="foamd", state="FAILED"}', values: 0x9 1x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdFoamsOutOfService, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdFoamsOutOfService
        exp_alerts:
          - exp_labels: {job: foamd, state: FAILED, severity: warning}
            exp_annotations:
              summary: Some foams are FAILED. `foam describe` gives the reason.
  - interval: 1m
    input_series:
      - {series: 'foamd_foam_warnings{job="foamd", foam="z"}', values: 0x9 1x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdResultsInDoubt, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdResultsInDoubt
        exp_alerts:
          - exp_labels: {job: foamd, foam: z, severity: warning}
            exp_annotations:
              summary: The foam z carries a warning. See `foam describe`.
  - interval: 1m
    input_series:
      - {series: 'foamd_rpcs_total{job="foamd", code="ABORTED"}', values: 0x9 60+60x30}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdRequestsRefused, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdRequestsRefused
        exp_alerts:
          - exp_labels: {job: foamd, code: ABORTED, severity: warning}
            exp_annotations:
              summary: Calls keep ending with ABORTED.
  - interval: 1m
    input_series:
      - {series: 'foamd_foams_memory_bytes{job="foamd"}', values: 10x9 95x30}
      - {series: 'foamd_foams_memory_limit_bytes{job="foamd"}', values: 100x40}
    alert_rule_test:
      - {eval_time: 9m, alertname: FoamdMemoryNearLimit, exp_alerts: []}
      - eval_time: 30m
        alertname: FoamdMemoryNearLimit
        exp_alerts:
          - exp_labels: {job: foamd, severity: warning}
            exp_annotations:
              summary: Foams take over 90% of --max-memory. New ones will soon be refused.
