# Alert rules for the metrics of snmp.yml, scraped by a job named "nhdp".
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

      # A link that is made again gets a new index, so the indexes are aggregated away.
      - alert: NhdpLinkLossy
        expr: >-
          avg by (instance, interface, neighbor) (avg_over_time(nhdp_link_quality_percent[5m])) < 80
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} hears {{ printf "%.0f" $value }}% of the packets of
            {{ $labels.neighbor }} on {{ $labels.interface }}
