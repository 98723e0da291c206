rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'samebits_leader{instance="a"}', values: 1+0x10 0+0x70}
      - {series: 'samebits_leader{instance="b"}', values: 0+0x80}
      - {series: 'samebits_jobs_untakeable{route="aarch64.large"}', values: 3+0x80}
    alert_rule_test:
      - {eval_time: 9m, alertname: SamebitsNoLeader}
      - eval_time: 20m
        alertname: SamebitsNoLeader
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No coordinator leads, so nothing is scheduled or published."}
      - {eval_time: 30m, alertname: SamebitsJobsUntakeable}
      - eval_time: 70m
        alertname: SamebitsJobsUntakeable
        exp_alerts:
          - exp_labels: {severity: warning, route: aarch64.large}
            exp_annotations: {summary: "No online worker can take jobs on aarch64.large."}
