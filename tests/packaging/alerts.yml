# For `promtool test rules`.
rule_files: [../../packaging/prometheus/nhdp-alerts.yml]
evaluation_interval: 1m
tests:
  - name: a router is isolated only when no interface has a symmetric link
    interval: 1m
    input_series:
      - { series: 'nhdp_interface_symmetric_links{instance="a",interface="w0"}', values: 2x4 0x10 }
      - { series: 'nhdp_interface_symmetric_links{instance="a",interface="w1"}', values: 0x15 }
      - { series: 'nhdp_interface_symmetric_links{instance="b",interface="w0"}', values: 1x15 }
      - { series: 'nhdp_interface_symmetric_links{instance="b",interface="w1"}', values: 0x15 }
    alert_rule_test:
      - { eval_time: 6m, alertname: NhdpRouterIsolated }
      - eval_time: 8m
        alertname: NhdpRouterIsolated
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations: { summary: a has no symmetric link }

  - name: a router is silent when snmpd or only nhdpx is gone
    interval: 1m
    input_series:
      - { series: 'up{job="nhdp",instance="a"}', values: 0x9 }
      - { series: 'up{job="nhdp",instance="b"}', values: 1x9 }
      - { series: 'up{job="nhdp",instance="c"}', values: 1x9 }
      - { series: 'nhdp_neighbor_set_changes_total{job="nhdp",instance="c"}', values: 4x9 }
    alert_rule_test:
      - eval_time: 5m
        alertname: NhdpRouterSilent
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations: { summary: "a does not answer, or serves no NHDP-MIB" }
          - exp_labels: { instance: b, severity: critical }
            exp_annotations: { summary: "b does not answer, or serves no NHDP-MIB" }

  - name: steady churn is flapping, and the restart of a router with 50 links is not
    interval: 1m
    input_series:
      - { series: 'nhdp_neighbor_set_changes_total{instance="a"}', values: 0+4x30 }
      - { series: 'nhdp_interface_symmetric_links{instance="a"}', values: 3x30 }
      - { series: 'nhdp_neighbor_set_changes_total{instance="b"}', values: 900x10 100x20 }
      - { series: 'nhdp_interface_symmetric_links{instance="b"}', values: 50x30 }
    alert_rule_test:
      - eval_time: 20m
        alertname: NhdpNeighborsFlapping
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations: { summary: The neighbours of a keep coming and going }

  - name: a link stays lossy across a change of its index, and a short dip is no alarm
    interval: 1m
    input_series:
      - series: nhdp_link_quality_percent{instance="a",interface="w0",neighbor="10.0.0.2",link_index="1"}
        values: 60x6 stale
      - series: nhdp_link_quality_percent{instance="a",interface="w0",neighbor="10.0.0.2",link_index="7"}
        values: _x7 60x10
      - series: nhdp_link_quality_percent{instance="a",interface="w0",neighbor="10.0.0.3",link_index="2"}
        values: 100x6 20 20 100x10
    alert_rule_test:
      - eval_time: 12m
        alertname: NhdpLinkLossy
        exp_alerts:
          - exp_labels: { instance: a, interface: w0, neighbor: 10.0.0.2, severity: warning }
            exp_annotations: { summary: a hears 60% of the packets of 10.0.0.2 on w0 }
