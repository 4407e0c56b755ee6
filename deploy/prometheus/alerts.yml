# Scrape each cluster under a job of its own, whose name starts with "holdfast".
groups:
  - name: holdfast
    rules:
      - alert: HoldfastNodeDown
        expr: up{job=~"holdfast.*"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: HoldfastNoLeader
        expr: max by (job) (holdfast_raft_has_leader) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.job }} has no leader and serves nothing. Bring back a majority of its voters."

      - alert: HoldfastNodeNotReady
        expr: holdfast_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot serve. Run holdfast status on it."

      - alert: HoldfastMemberDown
        expr: max by (job, member) (holdfast_raft_member_healthy) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} does not answer the leader."

      - alert: HoldfastMemberLagging
        expr: max by (job, member) (holdfast_raft_member_lag_entries and holdfast_raft_member_healthy == 1) > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} cannot keep up. Look at its disk and network."

      - alert: HoldfastFrequentElections
        expr: max by (job) (increase(holdfast_raft_leader_changes_total[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} keeps changing its leader. Look at the network, or raise election-timeout."

      - alert: HoldfastDataDiffers
        expr: holdfast_raft_digest_mismatches_total > 0
        labels: {severity: critical}
        annotations:
          summary: "Members of {{ $labels.job }} were found to hold different data. See their logs."

      - alert: HoldfastNodeDiverged
        expr: holdfast_diverged == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} serves nothing because its data differs. holdfast status says what to do."

      - alert: HoldfastUncertainWrites
        expr: increase(holdfast_error_replies_total{code="UNCERTAIN"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not tell clients whether their writes applied."

      - alert: HoldfastSlowDisk
        expr: histogram_quantile(0.99, rate(holdfast_fsync_duration_seconds_bucket{file="raft_log"}[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Fsyncs on {{ $labels.instance }} take over 100 ms, and writes wait for them."

      - alert: HoldfastDiskFull
        expr: holdfast_disk_low == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes. Make room on its disk."

      - alert: HoldfastAOFFailing
        expr: holdfast_aof_write_failing == 1 or holdfast_aof_rewrite_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its AOF, so its Raft log grows. See its log."

      - alert: HoldfastMemoryNearLimit
        # Commands that add data stop at seven eighths of the ceiling.
        expr: >-
          holdfast_memory_data_bytes / (holdfast_memory_limit_bytes > 0) > 0.9
          or holdfast_memory_data_bytes / (holdfast_memory_ceiling_bytes > 0) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near maxmemory or the memory ceiling, where it refuses to add data."

      - alert: HoldfastClientsNearLimit
        expr: holdfast_clients / holdfast_clients_limit > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near maxclients."
