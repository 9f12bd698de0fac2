# promtool test rules rules.test.yml
rule_files: [rules.yml]
tests:
  - name: the database goes away at minute 5, and the spool fills
    interval: 1m
    input_series:
      - { series: outfall_collector, values: 1x30 }
      - { series: outfall_database_up, values: 1x4 0x25 }
      - { series: outfall_spool_limit_bytes, values: 100x30 }
      - { series: outfall_spool_bytes, values: 0x4 0+4x25 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 6m, exp_samples: [] }
      - expr: 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="OutfallDatabaseAway"}', value: 1 }
          - { labels: '{alertname="OutfallSpoolFilling"}', value: 1 }
  - name: only a web process is left
    interval: 1m
    input_series:
      - { series: outfall_collector, values: 0x10 }
    promql_expr_test:
      - expr: 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="OutfallNobodyCollects"}', value: 1 }
