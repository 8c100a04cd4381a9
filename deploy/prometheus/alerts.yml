groups:
  - name: foamd
    rules:
      - alert: FoamdDown
        expr: up{job="foamd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: foamd cannot be scraped.
      - alert: FoamdRestarting
        expr: changes(process_start_time_seconds{job="foamd"}[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: foamd keeps restarting. A plugin may be crashing it; see the log.
      - alert: FoamdSaveFailing
        expr: increase(foamd_save_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Writes to the data folder fail, which stops creates and cursor streams. Check the disk.
      - alert: FoamdSnapshotStale
        expr: foamd_snapshot_age_seconds > 600
        labels: {severity: warning}
        annotations:
          summary: Tallies have not been saved for ten minutes.
      - alert: FoamdFoamsOutOfService
        expr: foamd_foams{state=~"FAILED|UNAVAILABLE"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Some foams are {{ $labels.state }}. `foam describe` gives the reason.
      - alert: FoamdResultsInDoubt
        expr: foamd_foam_warnings > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The foam {{ $labels.foam }} carries a warning. See `foam describe`.
      - alert: FoamdRequestsRefused
        expr: sum without (method) (rate(foamd_rpcs_total{code=~"INTERNAL|RESOURCE_EXHAUSTED|ABORTED"}[5m])) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Calls keep ending with {{ $labels.code }}.
      - alert: FoamdMemoryNearLimit
        expr: foamd_foams_memory_bytes / foamd_foams_memory_limit_bytes > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Foams take over 90% of --max-memory. New ones will soon be refused.
