# The source of snmp-0.23.yml. It needs the generator of snmp_exporter 0.28 or later, which can
# rename metrics. In a clone of nhdpx, run this here:
#
#   prometheus-snmp-generator generate -m ../../mib/stand-ins -m ../../mib -o generated.yml
#   sed -f labels.sed generated.yml >snmp-0.23.yml
#
# The Debian package has the MIB files in /usr/share/nhdpx/mibs and /usr/share/snmp/mibs.
auths:
  nhdp:
    version: 2
    community: public

modules:
  nhdp:
    # The 2-hop and address tables are left out, so that a scrape stays small in a dense mesh.
    walk:
      - nhdpNibNeighborSetChanges
      - nhdpxSymmetricRouters
      - nhdpxIfMode
      - nhdpxIfSymmetricLinks
      - nhdpxIfSpeakerState
      - nhdpIfHelloMessageXmits
      - nhdpIfHelloMessageRecvd
      - nhdpxIfInvalidHellos
      - nhdpxIfSendErrors
      - nhdpxNbrStatus
      - nhdpxNbrQualityPercent
      - nhdpxNbrLosses
      - nhdpxNbrReceivedPackets
      - nhdpxNbrMissedPackets
      - nhdpxNbrMetricIn
      - nhdpxNbrMetricOut
      - nhdpxNbrRouterText
      - nhdpxNbrName
      - nhdpxRouterText
      - nhdpxJournalRun

    # With the default of 25, a reply can need IP fragments.
    max_repetitions: 22

    lookups:
      - { source_indexes: [nhdpIfIndex], lookup: nhdpIfName }
      # A link's row can outlast its interface, so it has its own copy of the name.
      - { source_indexes: [nhdpIfIndex, nhdpxNbrAddr], lookup: nhdpxNbrIfName }
      - { source_indexes: [nhdpIfIndex, nhdpxNbrAddr], lookup: nhdpxNbrAddrText }

    overrides:
      nhdpNibNeighborSetChanges:
        name: nhdp_neighbor_set_changes_total
        help: Neighbours that were added, changed or removed (nhdpNibNeighborSetChanges).
      nhdpxSymmetricRouters:
        name: nhdp_symmetric_routers
        help: Routers to which a link works both ways (nhdpxSymmetricRouters).
      nhdpxIfMode:
        name: nhdp_interface_mode
        help: 1 speaking, 2 passive, 3 muted, 4 down, 5 not MANET, 6 silent (nhdpxIfMode).
      nhdpxIfSymmetricLinks:
        name: nhdp_interface_symmetric_links
        help: Links that work both ways (nhdpxIfSymmetricLinks).
      nhdpxIfSpeakerState:
        name: nhdp_interface_speaker_state
        help: 1 sending, 2 silent, 3 awaited, 4 unknown (nhdpxIfSpeakerState).
      nhdpIfHelloMessageXmits:
        name: nhdp_interface_hellos_sent_total
        help: HELLOs sent (nhdpIfHelloMessageXmits).
      nhdpIfHelloMessageRecvd:
        name: nhdp_interface_hellos_received_total
        help: Valid HELLOs received (nhdpIfHelloMessageRecvd).
      nhdpxIfInvalidHellos:
        name: nhdp_interface_invalid_hellos_total
        help: HELLOs that were invalid or failed authentication (nhdpxIfInvalidHellos).
      nhdpxIfSendErrors:
        name: nhdp_interface_send_errors_total
        help: Packets that the kernel refused to send (nhdpxIfSendErrors).
      nhdpxNbrStatus:
        name: nhdp_link_status
        help: 1 pending, 2 heard, 3 symmetric, 4 lost, 5 gone (nhdpxNbrStatus).
      nhdpxNbrQualityPercent:
        name: nhdp_link_quality_percent
        help: The share of recent packets that arrived, or 0 if gone (nhdpxNbrQualityPercent).
      nhdpxNbrLosses:
        name: nhdp_link_losses_total
        help: How often the link ceased to be symmetric (nhdpxNbrLosses).
      nhdpxNbrReceivedPackets:
        name: nhdp_link_received_packets_total
        help: Packets that arrived (nhdpxNbrReceivedPackets).
      nhdpxNbrMissedPackets:
        name: nhdp_link_missed_packets_total
        help: Packets that were missed, even during an absence (nhdpxNbrMissedPackets).
      nhdpxNbrMetricIn:
        name: nhdp_link_metric_in
        help: The OLSRv2 cost from the neighbour to this router (nhdpxNbrMetricIn).
      nhdpxNbrMetricOut:
        name: nhdp_link_metric_out
        help: The OLSRv2 cost from this router to the neighbour (nhdpxNbrMetricOut).
      nhdpxNbrRouterText:
        name: nhdp_link_router
        type: DisplayString
        help: Its label is an address that is the same for all links to one router (nhdpxNbrRouterText).
      nhdpxNbrName:
        name: nhdp_link_name
        type: DisplayString
        help: Its label is the neighbour's name in names_file, or else that address (nhdpxNbrName).
      nhdpxRouterText:
        name: nhdp_router
        type: DisplayString
        help: Its label is this router's address in its neighbours' nhdp_link_router (nhdpxRouterText).
      nhdpxJournalRun:
        name: nhdp_run
        help: A random number that changes when nhdpx restarts (nhdpxJournalRun).
