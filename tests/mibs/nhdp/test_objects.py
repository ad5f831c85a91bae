"""All 68 readable objects of RFC 7939, through real snmpd, against what was on the wire."""

import re
import subprocess
from ipaddress import ip_address

import pytest

from nhdpx.lab import oid, wait_for
from tests import wire
from tests.mibs.bench import US, float32
from tests.nhdp.test_generation import contents
from tests.wire import HEARD, LOST, OTHER_LOST, OTHER_SYMMETRIC, SYMMETRIC

NHDP_MIB, SYS_UP_TIME = "1.3.6.1.2.1.213", "1.3.6.1.2.1.1.3.0"
A, A2, B, GONE, FAR, REMOVED = (
    "10.0.0.2",
    "10.9.0.2",
    "172.16.0.3",
    "10.0.0.4",
    "10.7.0.0",
    "10.0.0.9",
)
WIRE_TYPES = {
    "Unsigned": "Gauge32",
    "EnumVal": "INTEGER",
    "Integer32": "INTEGER",
    "INTEGER": "INTEGER",
    "String": "OCTET STRING",
    "TimeTicks": "TimeTicks",
    "Counter": "Counter32",
    "Counter64": "Counter64",
}


def official_objects(shared):
    """The name and wire type of each readable object, from the RFC's own module."""
    command = ["snmptranslate", "-M", shared / "specs" / "mibs", "-m", "NHDP-MIB", "-Tp", NHDP_MIB]
    tree = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = re.findall(r"\+-- (?:-R--|-RW-|CR--) (\w+) +(\w+)\(", tree)
    return {name: WIRE_TYPES[kind] for kind, name in found}


class Ticks:
    """Equals a TimeStamp that lies `seconds` after a moment between two readings of sysUpTime."""

    def __init__(self, earliest, latest, seconds=0):
        self.bounds = earliest + 100 * seconds - 10, latest + 100 * seconds + 10

    def __eq__(self, ticks):
        return self.bounds[0] <= ticks <= self.bounds[1]

    def __repr__(self):
        return f"Ticks{self.bounds}"


def packed(address):
    return ip_address(address).packed


def test_every_object_has_its_type_and_the_value_that_the_wire_implies(shared, make_bench):
    bench = make_bench("[nhdp]\nn_hold_time_ms = 90000\ni_hold_time_ms = 80000")
    snmpd, i = bench.snmpd, (bench.index,)
    start = snmpd.value(SYS_UP_TIME)
    bench.port.add_address(f"{REMOVED}/28")
    wait_for(lambda: len(bench.column("nhdpLibLocalIfSetIpAddr")) == 2)
    bench.port.remove_address(f"{REMOVED}/28")
    sent = [
        bench.wire.hello(A, validity=128),
        bench.wire.hello(A, {SYMMETRIC: [US, f"{FAR}/16"]}, other_if=[A2], validity=128, skip=2),
        bench.wire.hello(GONE, {SYMMETRIC: [US, f"{FAR}/16"]}, validity=128),
        bench.wire.hello(GONE, {LOST: [US]}, validity=128),
        bench.wire.hello(B, validity=128),  # not in our subnet
    ]
    wait_for(
        lambda: (
            bench.column("nhdpLibRemovedIfAddrSetIpAddr")
            and bench.value("nhdpIfHelloMessageRecvd", *i) == 5
        )
    )
    end = snmpd.value(SYS_UP_TIME)
    bench.wire.next_frames(2)
    bench.daemon.reload(bench.daemon.config_path.read_text() + "\n[defaults]\npassive = true")
    wait_for(lambda: bench.value("nhdpxIfMode", *i) == 2, what="the counters to stand still")
    walk = snmpd.walk(NHDP_MIB)

    types = official_objects(shared)
    assert len(types) == 68
    served = {name: {} for name in types}
    for full, (kind, value) in walk.items():
        (name,) = (name for name in types if full.startswith(oid(name) + "."))
        assert kind == types[name], name
        served[name][tuple(map(int, full[len(oid(name)) + 1 :].split(".")))] = value

    row = {str(ip_address(ip)): index for index, ip in served["nhdpDiscIfSetIpAddr"].items()}
    assert row.keys() == {A, A2, B, GONE, FAR}
    remote = {address: (served["nhdpDiscIfIndex"][index],) for address, index in row.items()}
    router = {address: (served["nhdpDiscRouterIndex"][index],) for address, index in row.items()}
    assert len(set(remote.values())) == 5 and len(set(router.values())) == 4
    (local,), (removed,) = (
        served["nhdpLibLocalIfSetIpAddr"],
        served["nhdpLibRemovedIfAddrSetIpAddr"],
    )
    two_hop = (*i, *remote[A], 1, 4, *packed(FAR))
    hellos = [contents(frame.payload) for frame in bench.wire.frames]
    triggered = served["nhdpIfHelloMessageTriggeredXmits"][i]
    assert 1 <= triggered < len(hellos)

    def then(seconds=0):
        return Ticks(start, end, seconds)

    def links(*values):
        return {i + remote[address]: v for address, v in zip((A, B, GONE), values, strict=True)}

    def neighbors(*values):
        return {router[address]: v for address, v in zip((A, B, GONE), values, strict=True)}

    def advertised(*kinds):
        return sum(len({router[a] for k in kinds for a in each.get(k, ())}) for each in hellos)

    expected = {
        "nhdpIfName": {i: b"eth0"},
        "nhdpIfStatus": {i: 1},
        "nhdpHelloInterval": {i: 2000},
        "nhdpHelloMinInterval": {i: 500},
        "nhdpRefreshInterval": {i: 2000},
        "nhdpLHoldTime": {i: 6000},
        "nhdpHHoldTime": {i: 6000},
        "nhdpHystAcceptQuality": {i: float32(1)},
        "nhdpHystRejectQuality": {i: float32(0)},
        "nhdpInitialQuality": {i: float32(1)},
        "nhdpInitialPending": {i: 2},
        "nhdpHpMaxJitter": {i: 500},
        "nhdpHtMaxJitter": {i: 500},
        "nhdpIfRowStatus": {i: 1},
        "nhdpNHoldTime": {(0,): 90000},
        "nhdpIHoldTime": {(0,): 80000},
        "nhdpLibLocalIfSetIfIndex": {local: bench.index},
        "nhdpLibLocalIfSetIpAddrType": {local: 1},
        "nhdpLibLocalIfSetIpAddr": {local: packed(US)},
        "nhdpLibLocalIfSetIpAddrPrefixLen": {local: 24},
        "nhdpLibLocalIfSetRowStatus": {local: 1},
        "nhdpLibRemovedIfAddrSetIpAddrType": {removed: 1},
        "nhdpLibRemovedIfAddrSetIpAddr": {removed: packed(REMOVED)},
        "nhdpLibRemovedIfAddrSetIpAddrPrefixLen": {removed: 28},
        "nhdpLibRemovedIfAddrSetIfIndex": {removed: bench.index},
        "nhdpLibRemovedIfAddrSetIRTime": {removed: then(80)},
        "nhdpUpTime": {(0,): Ticks(11, start)},
        "nhdpIfStateUpTime": {i: Ticks(11, start)},
        "nhdpDiscIfIndex": {row[address]: remote[address][0] for address in row},
        "nhdpDiscRouterIndex": {row[a]: router[A if a == A2 else a][0] for a in row},
        "nhdpDiscIfSetIpAddrType": dict.fromkeys(row.values(), 1),
        "nhdpDiscIfSetIpAddr": {row[address]: packed(address) for address in row},
        "nhdpDiscIfSetIpAddrPrefixLen": {row[a]: 16 if a == FAR else 32 for a in row},
        "nhdpIibLinkSetLHeardTime": links(then(128), then(128), then(128)),
        "nhdpIibLinkSetLSymTime": links(then(128), 0, then()),
        "nhdpIibLinkSetLPending": links(2, 2, 2),
        "nhdpIibLinkSetLLost": links(2, 2, 2),
        "nhdpIibLinkSetLTime": links(then(134), then(134), then(134)),
        "nhdpIib2HopSetIpAddrPrefixLen": {two_hop: 16},
        "nhdpIib2HopSet1HopIfIndex": {two_hop: remote[A][0]},
        "nhdpIib2HopSetN2Time": {two_hop: then(128)},
        "nhdpIib2HopSetN2Lost": {two_hop: 2},
        "nhdpNibNeighborSetNSymmetric": neighbors(1, 2, 2),
        "nhdpNibLostNeighborSetNLTime": {router[GONE]: then(90)},
        "nhdpIfHelloMessageXmits": {i: len(hellos)},
        "nhdpIfHelloMessageRecvd": {i: len(sent)},
        "nhdpIfHelloMessageXmitAccumulatedSize": {
            i: sum(len(f.payload) - 3 for f in bench.wire.frames)
        },
        "nhdpIfHelloMessageRecvdAccumulatedSize": {i: sum(map(len, sent))},
        "nhdpIfHelloMessageTriggeredXmits": {i: triggered},
        "nhdpIfHelloMessagePeriodicXmits": {i: len(hellos) - triggered},
        "nhdpIfHelloMessageXmitAccumulatedSymmetricNeighborCount": {
            i: advertised(SYMMETRIC, OTHER_SYMMETRIC)
        },
        "nhdpIfHelloMessageXmitAccumulatedHeardNeighborCount": {i: advertised(HEARD)},
        "nhdpIfHelloMessageXmitAccumulatedLostNeighborCount": {i: advertised(LOST, OTHER_LOST)},
        "nhdpIfPerfCounterDiscontinuityTime": {i: Ticks(11, start)},
        "nhdpDiscIfRecvdPackets": {remote[A]: 2, remote[B]: 1, remote[GONE]: 2},
        "nhdpDiscIfExpectedPackets": {remote[A]: 2, remote[B]: 0, remote[GONE]: 0},
        "nhdpNibNeighborSetChanges": {(0,): 5},
        "nhdpDiscNeighborNibNeighborSetChanges": neighbors(1, 0, 1),
        "nhdpDiscNeighborNibNeighborSetUpTime": neighbors(then(), then(), then()),
        "nhdpDiscNeighborNibNeighborSetReachableLinkChanges": neighbors(0, 0, 0),
        "nhdpIib2HopSetPerfChanges": {router[FAR]: 2},
        "nhdpIib2HopSetPerfUpTime": {router[FAR]: then()},
        "nhdpNbrStateChangeThreshold": {(0,): 10},
        "nhdpNbrStateChangeWindow": {(0,): 1000},
        "nhdp2HopNbrStateChangeThreshold": {(0,): 10},
        "nhdp2HopNbrStateChangeWindow": {(0,): 1000},
        "nhdpNbrState": {(0,): 1},
        "nhdp2HopNbrState": {(0,): 1},
    }
    assert expected == served
    assert snmpd.walk(NHDP_MIB) == walk  # the TimeStamps do not wobble


@pytest.fixture(scope="module")
def bench(make_module_bench):
    return make_module_bench(ipv6=True, tcp=True)


def test_an_absent_instance_differs_from_an_absent_object(bench):
    names = (
        oid("nhdpIfName", 999),
        oid("nhdpNHoldTime"),
        oid("nhdpIfIndex", bench.index),
        NHDP_MIB + ".9",
    )
    kinds = [each.type for each in bench.snmpd.get(*names).values()]
    assert kinds == ["noSuchInstance", "noSuchInstance", "noSuchObject", "noSuchObject"]


def test_getnext_works_from_a_partial_a_long_and_an_absent_oid(bench):
    starts = (
        oid("nhdpInterfaceTable"),
        oid("nhdpIfName", bench.index, 7, 7),
        oid("nhdpIfStatus", 999),
    )
    assert list(bench.snmpd.getnext(*starts)) == [
        oid(name, bench.index) for name in ("nhdpIfName", "nhdpIfStatus", "nhdpHelloInterval")
    ]


def test_our_modules_are_in_sysortable(bench):
    listed = bench.snmpd.column("1.3.6.1.2.1.1.9.1.2").values()
    assert {NHDP_MIB, oid("nhdpxMIB")} <= set(listed)


def test_nhdpx_mib_shows_quality_and_counts_bad_input_by_reason(bench):
    bench.wire.hello("fe80::77")
    bench.wire.hello("fe80::77", {HEARD: [bench.port.link_local]}, skip=8)
    for bad in (
        b"",
        b"\xf0",
        wire.packet(b"\0\3\0\5\0"),
        wire.packet(wire.hello(A, other_if=[US])),
    ):
        bench.wire.send(A, bad)
    wait_for(lambda: bench.value("nhdpxInvalidHellos", bench.index, 8) == 1)  # ownAddress
    assert sum(bench.column("nhdpxInvalidHellos").values()) == 1
    counters = ("MalformedPackets", "MalformedMessages", "InvalidHellos", "SymmetricLinks", "Mode")
    assert [bench.value(f"nhdpxIf{name}", bench.index) for name in counters] == [2, 1, 1, 1, 1]
    columns = ("Status", "Quality", "QualityPercent", "AddrType", "Addr", "AddrText")
    values = [value for name in columns for value in bench.column(f"nhdpxLink{name}").values()]
    assert values == [3, float32(0.75), 75, 2, packed("fe80::77"), b"fe80::77"]
    assert bench.value("nhdpxLimitValue", 1) == 4096


def test_the_root_of_our_own_objects_can_be_moved(make_bench):
    bench = make_bench('[snmp]\nnhdpx_root = "1.3.6.1.4.1.32473.7"')
    wait_for(lambda: bench.snmpd.value(f"1.3.6.1.4.1.32473.7.1.2.1.1.{bench.index}") == 1)
    assert not bench.snmpd.walk(oid("nhdpxMIB"))
