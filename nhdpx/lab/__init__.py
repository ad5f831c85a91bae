"""Real routers in network namespaces, for the demo, the network tests and the benchmarks.

    with Lab() as lab:
        a, b = lab.host("a"), lab.host("b")
        a0, b0 = lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])  # eth0 on both
        traps = Snmptrapd(a).start()
        snmpd = Snmpd(a).start()
        Daemon(a, "eth0", snmpd=snmpd).start()
        Daemon(b, "eth0").start()
        wait_for(lambda: snmpd.column(oid("nhdpNibNeighborSetNSymmetric")))
        snmpd.set((oid("nhdpHelloInterval", a0.index), "u", 1500))
        a0.drop()  # a no longer hears b

It needs root, or `unshare --user --map-root-user`, and never touches the host's own network.
"""

from nhdpx.lab.daemon import Daemon
from nhdpx.lab.names import oid
from nhdpx.lab.network import Host, Lab, Port, Segment
from nhdpx.lab.process import LabError, Process, wait_for
from nhdpx.lab.snmp import Notification, Snmpd, SnmpError, Snmptrapd
from nhdpx.netsnmp.varbinds import Value

__all__ = [
    "Daemon",
    "Host",
    "Lab",
    "LabError",
    "Notification",
    "Port",
    "Process",
    "Segment",
    "SnmpError",
    "Snmpd",
    "Snmptrapd",
    "Value",
    "oid",
    "wait_for",
]
