# For snmp_exporter 0.23 and later. Made from generator.yml. docs/fleet.md says how to use it.
auths:
  nhdp:
    community: public
    security_level: noAuthNoPriv
    auth_protocol: MD5
    priv_protocol: DES
    version: 2
modules:
  nhdp:
    walk:
    - 1.3.6.1.2.1.213.1.1.1.1.2
    - 1.3.6.1.2.1.213.1.3.1.1
    - 1.3.6.1.4.1.8072.9999.9999.1.1.2.1
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.10
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.11
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.12
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.15
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.21
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.22
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.5
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.6
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.7
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
    get:
    - 1.3.6.1.2.1.213.1.3.3.0
    - 1.3.6.1.4.1.8072.9999.9999.1.1.12.1.0
    - 1.3.6.1.4.1.8072.9999.9999.1.1.8.1.0
    - 1.3.6.1.4.1.8072.9999.9999.1.1.8.15.0
    metrics:
    - name: nhdp_interface_hellos_sent_total
      oid: 1.3.6.1.2.1.213.1.3.1.1.1
      type: counter
      help: HELLOs sent (nhdpIfHelloMessageXmits).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
    - name: nhdp_interface_hellos_received_total
      oid: 1.3.6.1.2.1.213.1.3.1.1.2
      type: counter
      help: Valid HELLOs received (nhdpIfHelloMessageRecvd).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
    - name: nhdp_neighbor_set_changes_total
      oid: 1.3.6.1.2.1.213.1.3.3
      type: counter
      help: Neighbours that were added, changed or removed (nhdpNibNeighborSetChanges).
    - name: nhdp_run
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.12.1
      type: gauge
      help: A random number that changes when nhdpx restarts (nhdpxJournalRun).
    - name: nhdp_interface_mode
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.1
      type: gauge
      help: 1 speaking, 2 passive, 3 muted, 4 down, 5 not MANET, 6 silent (nhdpxIfMode).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      enum_values:
        1: speaking
        2: passive
        3: muted
        4: down
        5: nonManet
        6: silent
    - name: nhdp_interface_invalid_hellos_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.4
      type: counter
      help: HELLOs that were invalid or failed authentication (nhdpxIfInvalidHellos).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
    - name: nhdp_interface_send_errors_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.5
      type: counter
      help: Packets that the kernel refused to send (nhdpxIfSendErrors).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
    - name: nhdp_interface_symmetric_links
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.6
      type: gauge
      help: Links that work both ways (nhdpxIfSymmetricLinks).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
    - name: nhdp_interface_speaker_state
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.7
      type: gauge
      help: 1 sending, 2 silent, 3 awaited, 4 unknown (nhdpxIfSpeakerState).
      indexes:
      - labelname: if_index
        type: gauge
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      enum_values:
        1: sending
        2: silent
        3: awaited
        4: unknown
    - name: nhdp_link_losses_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.10
      type: counter
      help: How often the link ceased to be symmetric (nhdpxNbrLosses).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_received_packets_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.11
      type: counter
      help: Packets that arrived (nhdpxNbrReceivedPackets).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_missed_packets_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.12
      type: counter
      help: Packets that were missed, even during an absence (nhdpxNbrMissedPackets).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_name
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.15
      type: DisplayString
      help: Its label is the neighbour's name in names_file, or else that address
        (nhdpxNbrName).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_metric_in
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.21
      type: gauge
      help: The OLSRv2 cost from the neighbour to this router (nhdpxNbrMetricIn).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_metric_out
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.22
      type: gauge
      help: The OLSRv2 cost from this router to the neighbour (nhdpxNbrMetricOut).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_router
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.5
      type: DisplayString
      help: Its label is an address that is the same for all links to one router (nhdpxNbrRouterText).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_link_status
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.6
      type: gauge
      help: 1 pending, 2 heard, 3 symmetric, 4 lost, 5 gone (nhdpxNbrStatus).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
      enum_values:
        1: pending
        2: heard
        3: symmetric
        4: lost
        5: gone
    - name: nhdp_link_quality_percent
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.7
      type: gauge
      help: The share of recent packets that arrived, or 0 if gone (nhdpxNbrQualityPercent).
      indexes:
      - labelname: if_index
        type: gauge
      - labelname: link_index
        type: InetAddress
      lookups:
      - labels:
        - if_index
        labelname: interface
        oid: 1.3.6.1.2.1.213.1.1.1.1.2
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: interface
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
        type: DisplayString
      - labels:
        - if_index
        - link_index
        labelname: neighbor
        oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
        type: DisplayString
    - name: nhdp_symmetric_routers
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.8.1
      type: gauge
      help: Routers to which a link works both ways (nhdpxSymmetricRouters).
    - name: nhdp_router
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.8.15
      type: DisplayString
      help: Its label is this router's address in its neighbours' nhdp_link_router
        (nhdpxRouterText).
    max_repetitions: 22
