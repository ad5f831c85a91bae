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

  - name: a good link that has gone is not lossy, and the alert of a lossy one ends when it goes
    interval: 1m
    input_series:
      - series: nhdp_link_quality_percent{instance="a",interface="w0",neighbor="10.0.0.2"}
        values: 100x4 0x25
      - series: nhdp_link_quality_percent{instance="a",interface="w0",neighbor="10.0.0.3"}
        values: 50x20 0x9
    alert_rule_test:
      - eval_time: 20m
        alertname: NhdpLinkLossy
        exp_alerts:
          - exp_labels: { instance: a, interface: w0, neighbor: 10.0.0.3, severity: warning }
            exp_annotations: { summary: a hears 50% of the packets of 10.0.0.3 on w0 }
      - { eval_time: 27m, alertname: NhdpLinkLossy }

  - name: the link that flaps is named, until it has been steady for a while
    interval: 1m
    input_series:
      - series: nhdp_link_losses_total{instance="a",interface="w0",neighbor="10.0.0.2"}
        values: 0+1x8 8x20
      - series: nhdp_link_losses_total{instance="a",interface="w0",neighbor="10.0.0.3"}
        values: 40x4 41x24
    alert_rule_test:
      - eval_time: 10m
        alertname: NhdpLinkFlapping
        exp_alerts:
          - exp_labels: { instance: a, interface: w0, neighbor: 10.0.0.2, severity: warning }
            exp_annotations: { summary: a keeps losing 10.0.0.2 on w0 }
      - { eval_time: 25m, alertname: NhdpLinkFlapping }

  - name: the router whose packets are lost reports the link, and the other end does not
    interval: 1m
    input_series:
      - { series: 'nhdp_link_metric_in{instance="a",interface="w0",neighbor="b"}', values: 2105088x15 }
      - { series: 'nhdp_link_metric_out{instance="a",interface="w0",neighbor="b"}', values: 3470000x15 }
      - { series: 'nhdp_link_metric_in{instance="b",interface="w0",neighbor="a"}', values: 3470000x15 }
      - { series: 'nhdp_link_metric_out{instance="b",interface="w0",neighbor="a"}', values: 2105088x15 }
    alert_rule_test:
      - eval_time: 12m
        alertname: NhdpLinkWorseOutward
        exp_alerts:
          - exp_labels: { instance: a, interface: w0, neighbor: b, severity: warning }
            exp_annotations:
              summary: From a, the link to b on w0 costs 1.6 times as much as the way back

  - name: a routing daemon that stopped or never began is silent, and a slow start is no alarm
    interval: 1m
    input_series:
      - { series: 'nhdp_interface_speaker_state{instance="a",interface="w0"}', values: 1 2x5 }
      - { series: 'nhdp_interface_speaker_state{instance="b",interface="w0"}', values: 3x6 }
      - { series: 'nhdp_interface_speaker_state{instance="c",interface="w0"}', values: 3 1x5 }
      - { series: 'nhdp_interface_speaker_state{instance="d",interface="w0"}', values: 4x6 }
    alert_rule_test:
      - eval_time: 5m
        alertname: NhdpRoutingDaemonSilent
        exp_alerts:
          - exp_labels: { instance: a, interface: w0, severity: critical }
            exp_annotations: { summary: The routing daemon of a sends no HELLOs on w0 }
          - exp_labels: { instance: b, interface: w0, severity: critical }
            exp_annotations: { summary: The routing daemon of b sends no HELLOs on w0 }
