# Alert rules for the metrics of snmp.yml or snmp-0.23.yml, scraped by a job named "nhdp".
groups:
  - name: nhdp
    rules:
      - alert: NhdpRouterIsolated
        expr: sum by (instance) (nhdp_interface_symmetric_links) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no symmetric link"

      # A router that is polled through the mesh cannot report its own isolation.
      - alert: NhdpRouterSilent
        expr: >-
          count by (instance) (up{job="nhdp"}) unless on (instance) nhdp_neighbor_set_changes_total
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or serves no NHDP-MIB"

      # A neighbour that goes and returns makes 2 to 4 changes. The bound grows with the links,
      # so that one restart of a busy router is no alarm.
      - alert: NhdpNeighborsFlapping
        expr: >-
          sum by (instance) (increase(nhdp_neighbor_set_changes_total[15m]))
          > 20 + 4 * sum by (instance) (max_over_time(nhdp_interface_symmetric_links[15m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The neighbours of {{ $labels.instance }} keep coming and going"

      - alert: NhdpLinkFlapping
        expr: sum by (instance, interface, neighbor) (increase(nhdp_link_losses_total[15m])) >= 4
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} keeps losing {{ $labels.neighbor }} on {{ $labels.interface }}

      # A link that has gone has a quality of 0 for days, which is absence and not loss.
      # An index can change when a daemon restarts, so the indexes are aggregated away.
      - alert: NhdpLinkLossy
        expr: >-
          avg by (instance, interface, neighbor)
          (avg_over_time((nhdp_link_quality_percent > 0)[5m:15s])) < 80
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} hears {{ printf "%.0f" $value }}% of the packets of
            {{ $labels.neighbor }} on {{ $labels.interface }}

      # Quality is measured on what arrives. Loss of what we send shows only in OLSRv2's metrics.
      - alert: NhdpLinkWorseOutward
        expr: >-
          avg by (instance, interface, neighbor) (avg_over_time(nhdp_link_metric_out[5m]))
          / avg by (instance, interface, neighbor) (avg_over_time(nhdp_link_metric_in[5m])) > 1.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            From {{ $labels.instance }}, the link to {{ $labels.neighbor }} on
            {{ $labels.interface }} costs {{ printf "%.1f" $value }} times as much as the way back

      - alert: NhdpRoutingDaemonSilent
        expr: >-
          count by (instance, interface)
          (nhdp_interface_speaker_state == 2 or nhdp_interface_speaker_state == 3)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: >-
            The routing daemon of {{ $labels.instance }} sends no HELLOs on {{ $labels.interface }}
