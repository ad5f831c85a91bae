# A template for Zabbix 6.0. docs/fleet.md says how to use it.
#
# A trigger on an unsupported item can never clear, and a row can vanish from the router, as it does
# when nhdpx restarts. So each discovered item begins with CHECK_NOT_SUPPORTED. Where that step
# discards the value, the trigger has a nodata() term, which ends the problem by the clock.
zabbix_export:
  version: '6.0'
  groups:
    - {uuid: 36bff6c29af64692839d077febfc7079, name: Templates/Network devices}
  templates:
    - uuid: 0af551d3773a4c089f23508033f2f4ba
      template: NHDP by SNMP
      name: NHDP by SNMP
      description: The neighbours and links of a router that runs nhdpx 0.2.0 or later.
      groups:
        - {name: Templates/Network devices}
      items:
        - uuid: e542a543fa944f32a628d63bee4616e2
          name: 'NHDP: Symmetric neighbours'
          type: SNMP_AGENT
          snmp_oid: '{$NHDP.ROOT}.1.8.1.0'
          key: nhdp.routers
          delay: '{$NHDP.INTERVAL}'
          history: 14d
          description: Routers to which a link works both ways. A dual-stack router counts once (nhdpxSymmetricRouters).
          tags:
            - {tag: component, value: nhdp}
          triggers:
            - uuid: b6a7aab783d2406e91ff2132af262530
              expression: nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1
              name: 'NHDP: No data from nhdpx'
              priority: HIGH
              description: The router is out of reach, nhdpx is not running, or snmpd's view hides it.
              tags:
                - {tag: scope, value: availability}
            - uuid: c6eae6821f2f4704aaf52b5fcdfc0ff9
              expression: max(/NHDP by SNMP/nhdp.routers,#3)=0
              name: 'NHDP: The router is isolated'
              priority: HIGH
              description: It had no symmetric link in the last three polls.
              dependencies:
                - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
              tags:
                - {tag: scope, value: availability}
        - uuid: 075b7d80836d43c6a4989b870fbd5de1
          name: 'NHDP: Symmetric links'
          type: SNMP_AGENT
          snmp_oid: '{$NHDP.ROOT}.1.8.2.0'
          key: nhdp.links.symmetric
          delay: '{$NHDP.INTERVAL}'
          history: 14d
          description: A dual-stack neighbour has two (nhdpxSymmetricLinks).
          tags:
            - {tag: component, value: nhdp}
        - uuid: 35798a8e461d43cfa3e547f5a0031750
          name: 'NHDP: One-way links'
          type: SNMP_AGENT
          snmp_oid: '{$NHDP.ROOT}.1.8.3.0'
          key: nhdp.links.one_way
          delay: '{$NHDP.INTERVAL}'
          history: 14d
          description: We hear the neighbour, and it does not hear us (nhdpxOneWayLinks).
          tags:
            - {tag: component, value: nhdp}
        - uuid: 883a2775ddbb4ecab9bd35b9acba7163
          name: 'NHDP: Links lost'
          type: SNMP_AGENT
          snmp_oid: '{$NHDP.ROOT}.1.8.6.0'
          key: nhdp.links.losses
          delay: '{$NHDP.INTERVAL}'
          history: 14d
          description: How often any link ceased to be symmetric since the last poll (nhdpxLinkLosses).
          preprocessing:
            - type: SIMPLE_CHANGE
              parameters: ['']
          tags:
            - {tag: component, value: nhdp}
        - uuid: 9dff16ba621d4796ad3a48c40185e858
          name: 'NHDP: Worst link quality'
          type: SNMP_AGENT
          snmp_oid: '{$NHDP.ROOT}.1.8.7.0'
          key: nhdp.quality.worst
          delay: '{$NHDP.INTERVAL}'
          history: 14d
          units: '%'
          description: Of the symmetric links, or 0 if there is none (nhdpxWorstQualityPercent).
          tags:
            - {tag: component, value: nhdp}
      discovery_rules:
        - uuid: d0398d91d23d403a863b624a7d1ccb10
          name: NHDP interfaces
          type: SNMP_AGENT
          snmp_oid: discovery[{#MODE},{$NHDP.ROOT}.1.2.1.1,{#IFNAME},1.3.6.1.2.1.213.1.1.1.1.2]
          key: nhdp.if.discovery
          delay: '{$NHDP.DISCOVERY.INTERVAL}'
          filter:
            evaltype: AND
            conditions:
              - {macro: '{#IFNAME}', operator: EXISTS, formulaid: A}
              - {macro: '{#MODE}', operator: EXISTS, formulaid: B}
          lifetime: 7d
          description: The interfaces that are in service.
          item_prototypes:
            - uuid: 25e22fb8cb1c44f9b80712aa8e0ce060
              name: 'NHDP interface {#IFNAME}: Mode'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.2.1.1.{#SNMPINDEX}'
              key: nhdp.if.mode[{#IFNAME}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              description: What the interface is doing (nhdpxIfMode).
              valuemap: {name: NHDP interface mode}
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: CUSTOM_VALUE
                  error_handler_params: '0'
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
              trigger_prototypes:
                - uuid: 7c75331f08d843b3a3ae5f80dc88280f
                  expression: count(/NHDP by SNMP/nhdp.if.mode[{#IFNAME}],#3,"regexp","^4$")=3
                  name: 'NHDP interface {#IFNAME}: Down'
                  priority: AVERAGE
                  description: It had no carrier, or no usable address, in the last three polls.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: availability}
                - uuid: 5092c58cbb64497380468d8745b6b427
                  expression: count(/NHDP by SNMP/nhdp.if.mode[{#IFNAME}],#3,"regexp","^3$")=3
                  name: 'NHDP interface {#IFNAME}: Muted'
                  priority: WARNING
                  description: Another NHDP speaker on the router uses the interface. Make it passive.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: availability}
            - uuid: f34b8ef5b13049089dfb6ab05d2c22ae
              name: 'NHDP interface {#IFNAME}: Routing daemon'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.2.1.7.{#SNMPINDEX}'
              key: nhdp.if.speaker[{#IFNAME}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              description: The state of the daemon, such as olsrd2, that speaks on a passive interface (nhdpxIfSpeakerState).
              valuemap: {name: NHDP routing daemon}
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: CUSTOM_VALUE
                  error_handler_params: '0'
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
              trigger_prototypes:
                - uuid: d4f0230a69ad4c24b250382f69576fe3
                  expression: count(/NHDP by SNMP/nhdp.if.speaker[{#IFNAME}],#3,"regexp","^[23]$")=3
                  name: 'NHDP interface {#IFNAME}: The routing daemon is silent'
                  priority: HIGH
                  description: It sends no HELLOs, so the neighbours do not route through this router.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: availability}
            - uuid: 06b43eb705d14b49a3d9e8163372f815
              name: 'NHDP interface {#IFNAME}: HELLOs sent'
              type: SNMP_AGENT
              snmp_oid: 1.3.6.1.2.1.213.1.3.1.1.1.{#SNMPINDEX}
              key: nhdp.if.hellos.sent[{#IFNAME}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              value_type: FLOAT
              units: /s
              description: HELLOs that left (nhdpIfHelloMessageXmits).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
                - type: CHANGE_PER_SECOND
                  parameters: ['']
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
            - uuid: c09e533c44f842c0b2bf8a29e2ce7b02
              name: 'NHDP interface {#IFNAME}: HELLOs received'
              type: SNMP_AGENT
              snmp_oid: 1.3.6.1.2.1.213.1.3.1.1.2.{#SNMPINDEX}
              key: nhdp.if.hellos.received[{#IFNAME}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              value_type: FLOAT
              units: /s
              description: Valid HELLOs that arrived (nhdpIfHelloMessageRecvd).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
                - type: CHANGE_PER_SECOND
                  parameters: ['']
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
            - uuid: df731d7183df440f8e750bbf9856ff05
              name: 'NHDP interface {#IFNAME}: Invalid HELLOs'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.2.1.4.{#SNMPINDEX}'
              key: nhdp.if.hellos.invalid[{#IFNAME}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              value_type: FLOAT
              units: /s
              description: HELLOs that were invalid or failed authentication (nhdpxIfInvalidHellos).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
                - type: CHANGE_PER_SECOND
                  parameters: ['']
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
            - uuid: 4a991456930141238323dcad63133d85
              name: 'NHDP interface {#IFNAME}: Send errors'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.2.1.5.{#SNMPINDEX}'
              key: nhdp.if.send_errors[{#IFNAME}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              value_type: FLOAT
              units: /s
              description: Packets that the kernel refused to send (nhdpxIfSendErrors).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
                - type: CHANGE_PER_SECOND
                  parameters: ['']
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
          graph_prototypes:
            - uuid: 13e9e9296c064329a04f936ee87c9631
              name: 'NHDP interface {#IFNAME}: HELLOs'
              ymin_type_1: FIXED
              graph_items:
                - sortorder: '0'
                  color: 1A7C11
                  item: {host: NHDP by SNMP, key: 'nhdp.if.hellos.sent[{#IFNAME}]'}
                - sortorder: '1'
                  color: 2774A4
                  item: {host: NHDP by SNMP, key: 'nhdp.if.hellos.received[{#IFNAME}]'}
                - sortorder: '2'
                  color: F63100
                  item: {host: NHDP by SNMP, key: 'nhdp.if.hellos.invalid[{#IFNAME}]'}
                - sortorder: '3'
                  color: A54F10
                  item: {host: NHDP by SNMP, key: 'nhdp.if.send_errors[{#IFNAME}]'}
        - uuid: 6bdc6181d3d04c2cbb5431bf1ef9dcde
          name: NHDP links
          type: SNMP_AGENT
          snmp_oid: discovery[{#ADDRESS},{$NHDP.ROOT}.1.7.1.3,{#IFNAME},{$NHDP.ROOT}.1.7.1.4,{#ROUTER},{$NHDP.ROOT}.1.7.1.5,{#NAME},{$NHDP.ROOT}.1.7.1.15]
          key: nhdp.link.discovery
          delay: '{$NHDP.DISCOVERY.INTERVAL}'
          filter:
            evaltype: AND
            conditions:
              - {macro: '{#ADDRESS}', operator: EXISTS, formulaid: A}
              - {macro: '{#IFNAME}', operator: EXISTS, formulaid: B}
          lifetime: 7d
          description: A link is known by its interface and address, so it keeps its items when it goes and returns.
          preprocessing:
            - type: JAVASCRIPT
              parameters:
                - |
                  // A twin is the IPv6 half of a link that also has an IPv4 half.
                  var rows = JSON.parse(value), ipv4 = {};
                  function link(row) { return row['{#IFNAME}'] + ' ' + row['{#ROUTER}']; }
                  function isIpv6(row) { return /:/.test(row['{#ADDRESS}']); }
                  rows.forEach(function (row) { if (!isIpv6(row)) ipv4[link(row)] = true; });
                  rows.forEach(function (row) {
                    row['{#TWIN}'] = isIpv6(row) && ipv4[link(row)] ? 'yes' : 'no';
                    row['{#NAME}'] = row['{#NAME}'] || row['{#ROUTER}'];
                  });
                  return JSON.stringify(rows);
          overrides:
            - name: One problem for both IP versions
              step: '1'
              filter:
                conditions:
                  - {macro: '{#TWIN}', value: 'yes', formulaid: A}
              operations:
                - {operationobject: TRIGGER_PROTOTYPE, operator: REGEXP, value: '(Lossy|Flapping|Worse outward)$', discover: NO_DISCOVER}
          item_prototypes:
            - uuid: 01e1dfcfaf1e460192a9ba178bb50b3f
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Status'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.7.1.6.{#SNMPINDEX}'
              key: nhdp.link.status[{#IFNAME},{#ADDRESS}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              description: It is also gone once the router has forgotten the link (nhdpxNbrStatus).
              valuemap: {name: NHDP link status}
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: CUSTOM_VALUE
                  error_handler_params: '5'
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
                - {tag: neighbor, value: '{#ADDRESS}'}
                - {tag: name, value: '{#NAME}'}
              trigger_prototypes:
                - uuid: 3f0c1b6e5d7a4c2f9b8e6a1d4c7f2e90
                  expression: count(/NHDP by SNMP/nhdp.link.status[{#IFNAME},{#ADDRESS}],#4,"eq","2")=4
                  name: 'NHDP link to {#ADDRESS} on {#IFNAME}: One-way'
                  priority: WARNING
                  description: In the last four polls we heard the neighbour, and it did not hear us.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: availability}
                - uuid: eadd4a9a642746cb927e9665cf6d1458
                  expression: count(/NHDP by SNMP/nhdp.link.status[{#IFNAME},{#ADDRESS}],#4,"eq","3")=0 and count(/NHDP by SNMP/nhdp.link.status[{#IFNAME},{#ADDRESS}],#4,"eq","2")<4 and count(/NHDP by SNMP/nhdp.link.status[{#IFNAME},{#ADDRESS}],{$NHDP.LINK.DOWN.TIME:"{#ADDRESS}"},"eq","3")>0
                  name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Down'
                  priority: WARNING
                  description: The link was symmetric, and was not in the last four polls, nor one-way in all of them. The problem ends when it returns, or after {$NHDP.LINK.DOWN.TIME}.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: availability}
            - uuid: 33c4aaf58a60415eabd3e8a9f2517dbc
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Quality'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.7.1.7.{#SNMPINDEX}'
              key: nhdp.link.quality[{#IFNAME},{#ADDRESS}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              units: '%'
              description: The share of the neighbour's last 32 packets that arrived. A link that has gone has no value (nhdpxNbrQualityPercent).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
                - type: IN_RANGE
                  parameters: ['1', '100']
                  error_handler: DISCARD_VALUE
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
                - {tag: neighbor, value: '{#ADDRESS}'}
                - {tag: name, value: '{#NAME}'}
              trigger_prototypes:
                - uuid: 159def56263346d598fc9b04310fb819
                  expression: nodata(/NHDP by SNMP/nhdp.link.quality[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})=0 and count(/NHDP by SNMP/nhdp.link.quality[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})>=3 and avg(/NHDP by SNMP/nhdp.link.quality[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})<{$NHDP.QUALITY.MIN:"{#ADDRESS}"}
                  name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Lossy'
                  priority: WARNING
                  description: Too many of the packets that the neighbour sends are lost.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: performance}
            - uuid: 62cf2fd5b621478bb3c2ff342bb000bd
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Losses'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.7.1.10.{#SNMPINDEX}'
              key: nhdp.link.losses[{#IFNAME},{#ADDRESS}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              description: How often the link ceased to be symmetric since the last poll (nhdpxNbrLosses).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
                - type: SIMPLE_CHANGE
                  parameters: ['']
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
                - {tag: neighbor, value: '{#ADDRESS}'}
                - {tag: name, value: '{#NAME}'}
              trigger_prototypes:
                - uuid: bfbc70da36d140cdb7ff7d4eb36f32a9
                  expression: nodata(/NHDP by SNMP/nhdp.link.losses[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})=0 and sum(/NHDP by SNMP/nhdp.link.losses[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})>={$NHDP.FLAPS:"{#ADDRESS}"}
                  name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Flapping'
                  priority: WARNING
                  description: The link keeps coming and going.
                  dependencies:
                    - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
                  tags:
                    - {tag: scope, value: availability}
          graph_prototypes:
            - uuid: d80ffc71a0cb49cba488490a6878327f
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Quality and losses'
              ymin_type_1: FIXED
              graph_items:
                - sortorder: '0'
                  color: 1A7C11
                  item: {host: NHDP by SNMP, key: 'nhdp.link.quality[{#IFNAME},{#ADDRESS}]'}
                - sortorder: '1'
                  color: 2774A4
                  yaxisside: RIGHT
                  item: {host: NHDP by SNMP, key: 'nhdp.link.losses[{#IFNAME},{#ADDRESS}]'}
        - uuid: 7b70f60cb7054ea2afa08a14c1221512
          name: NHDP link metrics
          type: SNMP_AGENT
          snmp_oid: discovery[{#METRIC},{$NHDP.ROOT}.1.7.1.21,{#ADDRESS},{$NHDP.ROOT}.1.7.1.3,{#IFNAME},{$NHDP.ROOT}.1.7.1.4,{#ROUTER},{$NHDP.ROOT}.1.7.1.5,{#NAME},{$NHDP.ROOT}.1.7.1.15]
          key: nhdp.metric.discovery
          delay: '{$NHDP.DISCOVERY.INTERVAL}'
          filter:
            evaltype: AND
            conditions:
              - {macro: '{#ADDRESS}', operator: EXISTS, formulaid: A}
              - {macro: '{#IFNAME}', operator: EXISTS, formulaid: B}
              - {macro: '{#METRIC}', operator: EXISTS, formulaid: C}
          lifetime: 7d
          description: The links that have OLSRv2 metrics. Only a passive interface has them.
          preprocessing:
            - type: JAVASCRIPT
              parameters:
                - |
                  // A twin is the IPv6 half of a link that also has an IPv4 half.
                  var rows = JSON.parse(value), ipv4 = {};
                  function link(row) { return row['{#IFNAME}'] + ' ' + row['{#ROUTER}']; }
                  function isIpv6(row) { return /:/.test(row['{#ADDRESS}']); }
                  rows.forEach(function (row) { if (!isIpv6(row)) ipv4[link(row)] = true; });
                  rows.forEach(function (row) {
                    row['{#TWIN}'] = isIpv6(row) && ipv4[link(row)] ? 'yes' : 'no';
                    row['{#NAME}'] = row['{#NAME}'] || row['{#ROUTER}'];
                  });
                  return JSON.stringify(rows);
          overrides:
            - name: One problem for both IP versions
              step: '1'
              filter:
                conditions:
                  - {macro: '{#TWIN}', value: 'yes', formulaid: A}
              operations:
                - {operationobject: TRIGGER_PROTOTYPE, operator: REGEXP, value: '(Lossy|Flapping|Worse outward)$', discover: NO_DISCOVER}
          item_prototypes:
            - uuid: 9777c7b74f4a4b039ab37171894173f2
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Metric in'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.7.1.21.{#SNMPINDEX}'
              key: nhdp.link.metric.in[{#IFNAME},{#ADDRESS}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              description: The OLSRv2 cost from the neighbour to this router. Lower is better (nhdpxNbrMetricIn).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
                - {tag: neighbor, value: '{#ADDRESS}'}
                - {tag: name, value: '{#NAME}'}
            - uuid: 6568f37efd304032abde4e7ad53d8ae8
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Metric out'
              type: SNMP_AGENT
              snmp_oid: '{$NHDP.ROOT}.1.7.1.22.{#SNMPINDEX}'
              key: nhdp.link.metric.out[{#IFNAME},{#ADDRESS}]
              delay: '{$NHDP.INTERVAL}'
              history: 14d
              description: The OLSRv2 cost from this router to the neighbour. Lower is better (nhdpxNbrMetricOut).
              preprocessing:
                - type: CHECK_NOT_SUPPORTED
                  parameters: ['']
                  error_handler: DISCARD_VALUE
              tags:
                - {tag: component, value: nhdp}
                - {tag: interface, value: '{#IFNAME}'}
                - {tag: neighbor, value: '{#ADDRESS}'}
                - {tag: name, value: '{#NAME}'}
          trigger_prototypes:
            - uuid: fe91c3acbd1d430b9c04415bac60c9c9
              expression: nodata(/NHDP by SNMP/nhdp.link.metric.out[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})=0 and count(/NHDP by SNMP/nhdp.link.metric.out[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})>=3 and avg(/NHDP by SNMP/nhdp.link.metric.out[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})>{$NHDP.IMBALANCE.MAX:"{#ADDRESS}"}*avg(/NHDP by SNMP/nhdp.link.metric.in[{#IFNAME},{#ADDRESS}],{$NHDP.WINDOW})
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Worse outward'
              priority: INFO
              description: The way to the neighbour costs more than the way back. What this router sends goes at a lower bit rate, or is lost. The neighbour reports loss as Lossy.
              dependencies:
                - {name: 'NHDP: No data from nhdpx', expression: 'nodata(/NHDP by SNMP/nhdp.routers,{$NHDP.NODATA.TIME})=1'}
              tags:
                - {tag: scope, value: performance}
          graph_prototypes:
            - uuid: f6cc9be5ded9489b93e9249b4bf18c0f
              name: 'NHDP link to {#ADDRESS} on {#IFNAME}: Metrics in both directions'
              ymin_type_1: FIXED
              graph_items:
                - sortorder: '0'
                  color: 1A7C11
                  item: {host: NHDP by SNMP, key: 'nhdp.link.metric.in[{#IFNAME},{#ADDRESS}]'}
                - sortorder: '1'
                  color: 2774A4
                  item: {host: NHDP by SNMP, key: 'nhdp.link.metric.out[{#IFNAME},{#ADDRESS}]'}
      macros:
        - {macro: '{$NHDP.DISCOVERY.INTERVAL}', value: 10m, description: How often to look for new interfaces and links.}
        - {macro: '{$NHDP.FLAPS}', value: '4', description: So many losses within the window are flapping.}
        - {macro: '{$NHDP.IMBALANCE.MAX}', value: '1.5', description: The highest ratio of a link's outgoing to its incoming metric.}
        - {macro: '{$NHDP.INTERVAL}', value: 1m, description: How often to poll.}
        - {macro: '{$NHDP.LINK.DOWN.TIME}', value: 1h, description: How long a link that does not return stays a problem.}
        - {macro: '{$NHDP.NODATA.TIME}', value: 3m, description: 'How long the router may give no answer. At least 30s. At most three polls, or a stopped nhdpx also reports each link as down.'}
        - {macro: '{$NHDP.QUALITY.MIN}', value: '80', description: 'The lowest average quality of a link, in percent.'}
        - {macro: '{$NHDP.ROOT}', value: 1.3.6.1.4.1.8072.9999.9999.1, description: The router's nhdpx_root.}
        - {macro: '{$NHDP.WINDOW}', value: 15m, description: 'The time over which losses, quality and metrics are judged. At least 30s.'}
      valuemaps:
        - uuid: 9777f125fc4c472e9a35275d81c134e5
          name: NHDP interface mode
          mappings:
            - {value: '0', newvalue: absent}
            - {value: '1', newvalue: speaking}
            - {value: '2', newvalue: passive}
            - {value: '3', newvalue: muted}
            - {value: '4', newvalue: down}
            - {value: '5', newvalue: not MANET}
            - {value: '6', newvalue: silent}
        - uuid: 7a34ec60a6c44976b1f9c5613a9b605f
          name: NHDP link status
          mappings:
            - {value: '1', newvalue: pending}
            - {value: '2', newvalue: heard}
            - {value: '3', newvalue: symmetric}
            - {value: '4', newvalue: lost}
            - {value: '5', newvalue: gone}
        - uuid: ce0e3697b4bd41af8dd11bbf54034ed4
          name: NHDP routing daemon
          mappings:
            - {value: '0', newvalue: not passive}
            - {value: '1', newvalue: sending}
            - {value: '2', newvalue: silent}
            - {value: '3', newvalue: awaited}
            - {value: '4', newvalue: unknown}
  graphs:
    - uuid: bf6d31e6dcde4fe5883d6bb7424c09be
      name: 'NHDP: Neighbours and links'
      ymin_type_1: FIXED
      graph_items:
        - sortorder: '0'
          color: 1A7C11
          item: {host: NHDP by SNMP, key: nhdp.routers}
        - sortorder: '1'
          color: 2774A4
          item: {host: NHDP by SNMP, key: nhdp.links.symmetric}
        - sortorder: '2'
          color: F63100
          item: {host: NHDP by SNMP, key: nhdp.links.one_way}
        - sortorder: '3'
          color: A54F10
          item: {host: NHDP by SNMP, key: nhdp.links.losses}
