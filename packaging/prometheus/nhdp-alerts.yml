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

      - alert: NhdpRoutingDaemonSilent
        expr: >-
          count by (instance, interface)
          (nhdp_interface_speaker_state == 2 or nhdp_interface_speaker_state == 3)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: >-
            The routing daemon of {{ $labels.instance }} sends no HELLOs on {{ $labels.interface }}

  # One bad link shows at both of its ends, in both IP versions. These rules make that one alert.
  # An index can change when a daemon restarts, so the indexes are aggregated away.
  - name: nhdp-links
    rules:
      - record: nhdp:link_trouble:seen
        labels: { trouble: flapping }
        expr: sum by (instance, interface, neighbor) (increase(nhdp_link_losses_total[15m])) >= 4

      # A link that has gone has a quality of 0 for days, which is absence and not loss.
      - record: nhdp:link_trouble:seen
        labels: { trouble: lossy }
        expr: >-
          avg by (instance, interface, neighbor)
          (avg_over_time((nhdp_link_quality_percent > 0)[5m:15s])) < 80

      # Quality is measured on what arrives. Loss of what we send shows only in OLSRv2's metrics.
      - record: nhdp:link_trouble:seen
        labels: { trouble: outward }
        expr: >-
          avg by (instance, interface, neighbor) (avg_over_time(nhdp_link_metric_out[5m]))
          / avg by (instance, interface, neighbor) (avg_over_time(nhdp_link_metric_in[5m])) > 1.5

      - record: nhdp:link_trouble:seen
        labels: { trouble: one-way }
        expr: max by (instance, interface, neighbor) (nhdp_link_status == 2)

      # The same with the router at the far end, and then with both routers and this one's number.
      - record: nhdp:link_trouble:far
        expr: >-
          nhdp:link_trouble:seen * on (instance, interface, neighbor) group_left (far)
          topk by (instance, interface, neighbor)
          (1, label_replace(nhdp_link_router, "far", "$1", "nhdp_link_router", "(.*)"))
      - record: nhdp:link_trouble:ends
        expr: >-
          group without () (nhdp:link_trouble:far) * on (instance) group_left (near)
          (topk by (instance) (1, label_replace(nhdp_router, "near", "$1", "nhdp_router", "(.*)"))
          * on (instance) group_left max by (instance) (nhdp_run))

      # What the far end reports, under the near end's labels.
      - record: nhdp:link_trouble:mirrored
        expr: >-
          max by (near, far, trouble) (label_replace(label_replace(
          label_join(nhdp:link_trouble:ends, "pair", " ", "near", "far"),
          "near", "$1", "pair", ".* (.*)"), "far", "$1", "pair", "(.*) .*"))

      # IPv6 yields to IPv4, the end with the lower number to the other, and metrics to quality.
      - record: nhdp:link_trouble:kept
        expr: >-
          nhdp:link_trouble:seen unless on (instance, interface, neighbor, trouble) (
            (nhdp:link_trouble:far{neighbor=~".*:.*"} and on (instance, interface, far, trouble)
              nhdp:link_trouble:far{neighbor!~".*:.*"})
            or (nhdp:link_trouble:ends{trouble=~"lossy|flapping"} < on (near, far, trouble)
              group_left nhdp:link_trouble:mirrored)
            or (nhdp:link_trouble:ends{trouble="outward"} and on (near, far)
              nhdp:link_trouble:mirrored{trouble="lossy"})
          )

      # A neighbour that names_file names gets the label "name".
      - record: nhdp:link_trouble:once
        expr: >-
          nhdp:link_trouble:kept * on (instance, interface, neighbor) group_left (name)
          topk by (instance, interface, neighbor) (1, label_replace(
          nhdp_link_name{nhdp_link_name!~"[0-9.]+|.*:.*"}, "name", "$1", "nhdp_link_name", "(.*)"))
          or on (instance, interface, neighbor, trouble) nhdp:link_trouble:kept

      - alert: NhdpLinkFlapping
        expr: max without (trouble) (nhdp:link_trouble:once{trouble="flapping"})
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} keeps losing {{ or $labels.name $labels.neighbor }} on
            {{ $labels.interface }}

      - alert: NhdpLinkLossy
        expr: max without (trouble) (nhdp:link_trouble:once{trouble="lossy"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} hears {{ printf "%.0f" $value }}% of the packets of
            {{ or $labels.name $labels.neighbor }} on {{ $labels.interface }}

      - alert: NhdpLinkWorseOutward
        expr: max without (trouble) (nhdp:link_trouble:once{trouble="outward"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            From {{ $labels.instance }}, the link to {{ or $labels.name $labels.neighbor }} on
            {{ $labels.interface }} costs {{ printf "%.1f" $value }} times as much as the way back

      - alert: NhdpLinkOneWay
        expr: max without (trouble) (nhdp:link_trouble:once{trouble="one-way"})
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} hears {{ or $labels.name $labels.neighbor }} on
            {{ $labels.interface }}, but is not heard
