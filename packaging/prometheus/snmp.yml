# A module for snmp_exporter 0.21, the version in Debian 12. docs/fleet.md says how to use it.
# It leaves out the 2-hop and address tables, so that a scrape stays small in a dense mesh.
nhdp:
  version: 2
  auth:
    community: public
  max_repetitions: 22 # with the default of 25, a reply can need IP fragments
  get:
    - 1.3.6.1.2.1.213.1.3.3.0 # nhdpNibNeighborSetChanges
    - 1.3.6.1.4.1.8072.9999.9999.1.1.8.15.0 # nhdpxRouterText
    - 1.3.6.1.4.1.8072.9999.9999.1.1.12.1.0 # nhdpxJournalRun
  walk:
    - 1.3.6.1.2.1.213.1.1.1.1.2 # nhdpIfName
    - 1.3.6.1.2.1.213.1.3.1.1 # nhdpInterfacePerfEntry
    # The addresses are walked before and after, so that a link which comes or goes has its label.
    - 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.6 # nhdpxLinkAddrText
    - 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.1 # nhdpxLinkStatus
    - 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.3 # nhdpxLinkQualityPercent
    - 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.11 # nhdpxLinkMetricIn
    - 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.12 # nhdpxLinkMetricOut
    - 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.6 # nhdpxLinkAddrText, again
    - 1.3.6.1.4.1.8072.9999.9999.1.1.2 # nhdpxIfTable
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.10 # nhdpxNbrLosses
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.5 # nhdpxNbrRouterText
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.15 # nhdpxNbrName
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3 # nhdpxNbrAddrText
    - 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4 # nhdpxNbrIfName
  metrics:
    - name: nhdp_neighbor_set_changes_total
      oid: 1.3.6.1.2.1.213.1.3.3
      type: counter
      help: Neighbours that were added, changed or removed (nhdpNibNeighborSetChanges).

    - name: nhdp_interface_mode
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.1
      type: gauge
      help: 1 speaking, 2 passive, 3 muted, 4 down, 5 not MANET, 6 silent (nhdpxIfMode).
      indexes: &interface_index
        - { labelname: if_index, type: gauge }
      lookups: &interface_name
        - &name
          labels: [if_index]
          labelname: interface
          oid: 1.3.6.1.2.1.213.1.1.1.1.2
          type: DisplayString
    - name: nhdp_interface_symmetric_links
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.6
      type: gauge
      help: Links that work both ways (nhdpxIfSymmetricLinks).
      indexes: *interface_index
      lookups: *interface_name
    - name: nhdp_interface_speaker_state
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.7
      type: gauge
      help: 1 sending, 2 silent, 3 awaited, 4 unknown (nhdpxIfSpeakerState).
      indexes: *interface_index
      lookups: *interface_name
    - name: nhdp_interface_hellos_sent_total
      oid: 1.3.6.1.2.1.213.1.3.1.1.1
      type: counter
      help: HELLOs sent (nhdpIfHelloMessageXmits).
      indexes: *interface_index
      lookups: *interface_name
    - name: nhdp_interface_hellos_received_total
      oid: 1.3.6.1.2.1.213.1.3.1.1.2
      type: counter
      help: Valid HELLOs received (nhdpIfHelloMessageRecvd).
      indexes: *interface_index
      lookups: *interface_name
    - name: nhdp_interface_invalid_hellos_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.4
      type: counter
      help: HELLOs that were invalid or failed authentication (nhdpxIfInvalidHellos).
      indexes: *interface_index
      lookups: *interface_name
    - name: nhdp_interface_send_errors_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.2.1.5
      type: counter
      help: Packets that the kernel refused to send (nhdpxIfSendErrors).
      indexes: *interface_index
      lookups: *interface_name

    - name: nhdp_link_status
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.1
      type: gauge
      help: 1 pending, 2 heard, 3 symmetric, 4 lost (nhdpxLinkStatus).
      indexes: &link_index
        - { labelname: if_index, type: gauge }
        - { labelname: link_index, type: gauge }
      lookups: &link_names
        - *name
        - labels: [if_index, link_index]
          labelname: neighbor
          oid: 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.6
          type: DisplayString
    - name: nhdp_link_quality_percent
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.3
      type: gauge
      help: The share of the neighbour's recent packets that arrived (nhdpxLinkQualityPercent).
      indexes: *link_index
      lookups: *link_names
    - name: nhdp_link_metric_in
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.11
      type: gauge
      help: The OLSRv2 cost from the neighbour to this router (nhdpxLinkMetricIn).
      indexes: *link_index
      lookups: *link_names
    - name: nhdp_link_metric_out
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.1.1.12
      type: gauge
      help: The OLSRv2 cost from this router to the neighbour (nhdpxLinkMetricOut).
      indexes: *link_index
      lookups: *link_names
    - name: nhdp_link_losses_total
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.10
      type: counter
      help: How often the link ceased to be symmetric (nhdpxNbrLosses).
      indexes: &contact_index
        - { labelname: if_index, type: gauge }
        - { labelname: link_index, type: InetAddress }
      lookups: &contact_names
        - labels: [if_index, link_index]
          labelname: interface
          oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.4
          type: DisplayString
        - labels: [if_index, link_index]
          labelname: neighbor
          oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.3
          type: DisplayString
    - name: nhdp_link_router
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.5
      type: DisplayString
      help: Its label is an address that is the same for all links to one router (nhdpxNbrRouterText).
      indexes: *contact_index
      lookups: *contact_names
    - name: nhdp_link_name
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.7.1.15
      type: DisplayString
      help: Its label is the neighbour's name in names_file, or else that address (nhdpxNbrName).
      indexes: *contact_index
      lookups: *contact_names
    - name: nhdp_router
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.8.15
      type: DisplayString
      help: Its label is this router's address in its neighbours' nhdp_link_router (nhdpxRouterText).
    - name: nhdp_run
      oid: 1.3.6.1.4.1.8072.9999.9999.1.1.12.1
      type: gauge
      help: A random number that changes when nhdpx restarts (nhdpxJournalRun).
