# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: a healthy cluster with brief upsets raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="holdfast", instance="a"}', values: 1x30}
      - {series: 'holdfast_raft_has_leader{job="holdfast", instance="a"}', values: 1x10 0 1x19}
      - {series: 'holdfast_ready{job="holdfast", instance="a"}', values: 1x10 0 0 1x18}
      - {series: 'holdfast_raft_member_healthy{job="holdfast", instance="a", member="b"}', values: 1x10 0 1x19}
      - {series: 'holdfast_raft_member_lag_entries{job="holdfast", instance="a", member="b"}', values: 3x30}
      - {series: 'holdfast_raft_member_healthy{job="holdfast", instance="a", member="c"}', values: 1x30}
      - {series: 'holdfast_raft_member_lag_entries{job="holdfast", instance="a", member="c"}', values: 3x10 5000 3x19}
      - {series: 'holdfast_raft_leader_changes_total{job="holdfast", instance="a"}', values: 1x10 2 3 4x17}
      - {series: 'holdfast_raft_digest_mismatches_total{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_diverged{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_error_replies_total{job="holdfast", instance="a", code="UNCERTAIN"}', values: 0x30}
      - {series: 'holdfast_fsync_duration_seconds_bucket{job="holdfast", instance="a", file="raft_log", le="0.0512"}', values: 0+100x30}
      - {series: 'holdfast_fsync_duration_seconds_bucket{job="holdfast", instance="a", file="raft_log", le="0.4096"}', values: 0+100x30}
      - {series: 'holdfast_fsync_duration_seconds_bucket{job="holdfast", instance="a", file="raft_log", le="+Inf"}', values: 0+100x30}
      - {series: 'holdfast_disk_low{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_aof_write_failing{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_aof_rewrite_failing{job="holdfast", instance="a"}', values: 0x10 1 0x19}
      - {series: 'holdfast_memory_data_bytes{job="holdfast", instance="a"}', values: 95x30}
      - {series: 'holdfast_memory_limit_bytes{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_clients{job="holdfast", instance="a"}', values: 50x30}
      - {series: 'holdfast_clients_limit{job="holdfast", instance="a"}', values: 100x30}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: each lasting fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_raft_has_leader{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_ready{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_raft_member_healthy{job="holdfast", instance="a", member="b"}', values: 0x30}
      - {series: 'holdfast_raft_member_lag_entries{job="holdfast", instance="a", member="b"}', values: 5000x30}
      - {series: 'holdfast_raft_member_healthy{job="holdfast", instance="a", member="c"}', values: 1x30}
      - {series: 'holdfast_raft_member_lag_entries{job="holdfast", instance="a", member="c"}', values: 5000x30}
      - {series: 'holdfast_raft_leader_changes_total{job="holdfast", instance="a"}', values: 0+1x30}
      - {series: 'holdfast_raft_digest_mismatches_total{job="holdfast", instance="a"}', values: 1x30}
      - {series: 'holdfast_diverged{job="holdfast", instance="a"}', values: 1x30}
      - {series: 'holdfast_error_replies_total{job="holdfast", instance="a", code="UNCERTAIN"}', values: 0x17 1x12}
      - {series: 'holdfast_fsync_duration_seconds_bucket{job="holdfast", instance="a", file="raft_log", le="0.0512"}', values: 0+90x30}
      - {series: 'holdfast_fsync_duration_seconds_bucket{job="holdfast", instance="a", file="raft_log", le="0.4096"}', values: 0+100x30}
      - {series: 'holdfast_fsync_duration_seconds_bucket{job="holdfast", instance="a", file="raft_log", le="+Inf"}', values: 0+100x30}
      - {series: 'holdfast_disk_low{job="holdfast", instance="a"}', values: 1x30}
      - {series: 'holdfast_aof_write_failing{job="holdfast", instance="a"}', values: 0x30}
      - {series: 'holdfast_aof_rewrite_failing{job="holdfast", instance="a"}', values: 1x30}
      - {series: 'holdfast_memory_data_bytes{job="holdfast", instance="a"}', values: 95x30}
      - {series: 'holdfast_memory_limit_bytes{job="holdfast", instance="a"}', values: 100x30}
      - {series: 'holdfast_clients{job="holdfast", instance="a"}', values: 95x30}
      - {series: 'holdfast_clients_limit{job="holdfast", instance="a"}', values: 100x30}
    promql_expr_test:
      - expr: count by (alertname, member) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="HoldfastNodeDown"}', value: 1}
          - {labels: '{alertname="HoldfastNoLeader"}', value: 1}
          - {labels: '{alertname="HoldfastNodeNotReady"}', value: 1}
          - {labels: '{alertname="HoldfastMemberDown", member="b"}', value: 1}
          - {labels: '{alertname="HoldfastMemberLagging", member="c"}', value: 1}
          - {labels: '{alertname="HoldfastFrequentElections"}', value: 1}
          - {labels: '{alertname="HoldfastDataDiffers"}', value: 1}
          - {labels: '{alertname="HoldfastNodeDiverged"}', value: 1}
          - {labels: '{alertname="HoldfastUncertainWrites"}', value: 1}
          - {labels: '{alertname="HoldfastSlowDisk"}', value: 1}
          - {labels: '{alertname="HoldfastDiskFull"}', value: 1}
          - {labels: '{alertname="HoldfastAOFFailing"}', value: 1}
          - {labels: '{alertname="HoldfastMemoryNearLimit"}', value: 1}
          - {labels: '{alertname="HoldfastClientsNearLimit"}', value: 1}
