"""LOADNG-MIB through snmpd, and beside the draft that it follows."""

import re

import pytest

from nhdpx import mibfiles
from nhdpx.lab import SnmpError, oid, wait_for
from tests.drivers.loadng import mesh
from tests.loadng.virtual import ip

ACTIVE, NOT_IN_SERVICE, NOT_READY, CREATE_AND_GO, CREATE_AND_WAIT, DESTROY = range(1, 7)
IF_STATUS = "loadngIfRowStatus"
LOCAL_TYPE, LOCAL, LOCAL_STATUS = (
    f"loadngLibLocalIfSet{name}" for name in ("IpAddrType", "IpAddr", "RowStatus")
)
DESTINATION_TYPE, DESTINATION = (f"loadngLibDestAddressSetIpAddr{end}" for end in ("Type", ""))


def definitions(text):
    """Each object's syntax, default and place. The draft's descriptions hold stray quotes."""
    found = {}
    pattern = r"(\w+)\s+OBJECT-TYPE\s+SYNTAX(.*?)(?:UNITS|MAX-ACCESS)(.*?)::=\s*\{(.*?)\}"
    for name, syntax, body, place in re.findall(pattern, text, re.DOTALL):
        extras = re.findall(r"(?:DEFVAL|INDEX)\s*\{(.*?)\}", body, re.DOTALL)
        found[name] = [" ".join(each.split()) for each in (syntax, place, *extras)]
    return found


@pytest.fixture(scope="module")
def drafted(shared):
    text = (shared / "specs/draft-herberg-lln-loadng-mib-00.txt").read_text()
    return definitions(re.sub(r"(?m)^.*(\[Page \d+\]|Internet-Draft ).*$", "", text))


@pytest.fixture(scope="module")
def pair(tun, module_lab):
    a, b = mesh.line(module_lab, 2)
    a.host.ip("address add 198.18.0.201/32 dev lo")
    a.start('destinations = ["198.18.0.64/28"]', snmp=True)
    return mesh.start([a, b], "rreq_rate_limit = 100")


@pytest.fixture
def a(pair):
    yield pair[0]
    pair[0].daemon.ask("forget", "--state-dir", pair[0].daemon.state_dir)


def refusal(router, *assignments):
    with pytest.raises(SnmpError) as caught:
        router.snmpd.set(*assignments)
    return caught.value.name


def crash_and_restart(router):
    router.daemon.kill()
    router.daemon.start()
    router.daemon.process.wait_for_log("registered with snmpd")


def test_the_module_has_the_names_numbers_types_and_defaults_of_the_draft(drafted):
    assert len(drafted) == 57
    assert definitions((mibfiles.locate().modules / "LOADNG-MIB.txt").read_text()) == drafted
    assert oid("loadngRoutingSetRouteCost") == "1.3.6.1.4.1.8072.9999.9999.2.1.2.3.1.6"


def test_the_scalars_start_at_the_drafts_defaults(a, drafted):
    scalars = {name: each[2] for name, each in drafted.items() if "Grp" in each[1] and each[2:]}
    expected = [{"true": 1, "false": 2}.get(text) or int(text) for text in scalars.values()]
    served = a.snmpd.get(*(oid(name, 0) for name in scalars)).values()
    assert [each.value for each in served] == expected and len(expected) == 10
    assert 0 < a.snmpd.value(oid("loadngUpTime", 0)) <= a.snmpd.value("1.3.6.1.2.1.1.3.0")


def test_a_set_acts_at_once_and_survives_a_crash(a, pair):
    cost, weak = oid("loadngMaxRouteCost", 0), oid("loadngMaxWeakLinks", 0)
    a.snmpd.set((cost, "u", 0), (weak, "u", 4), (oid("loadngRREQRetries", 0), "u", 0))
    for _ in range(2):
        assert [each.value for each in a.snmpd.get(cost, weak).values()] == [0, 4]
        assert a.ping(pair[1].v6) == []
        crash_and_restart(a)


@pytest.mark.parametrize(
    ("name", "index", "letter", "value", "error"),
    [
        ("loadngRREQRatelimit", [0], "u", 0, "wrongValue"),
        ("loadngMaxWeakLinks", [0], "u", 16, "wrongValue"),
        ("loadngRREPAckRequired", [0], "i", 3, "wrongValue"),
        ("loadngRHoldTime", [0], "i", 5, "wrongType"),
        ("loadngRHoldTime", [1], "u", 5, "noCreation"),
        ("loadngUpTime", [0], "t", 5, "notWritable"),
        (IF_STATUS, [9999], "i", CREATE_AND_GO, "inconsistentName"),
        (LOCAL, [500, 2], "x", b"\1\2\3", "wrongLength"),
        (LOCAL, [500, 2], "x", ip("224.0.0.1"), "wrongValue"),
        (LOCAL, [500, 2], "x", ip("198.18.0.9"), "inconsistentName"),
        (LOCAL_STATUS, [500, 2], "i", CREATE_AND_GO, "inconsistentValue"),
        (LOCAL_STATUS, [500, 1], "i", CREATE_AND_WAIT, "inconsistentName"),
        (LOCAL_STATUS, [1, 2], "i", DESTROY, "inconsistentValue"),
        (DESTINATION, [500], "x", ip("198.18.0.9"), "inconsistentName"),
        (DESTINATION, [1], "x", ip("fd00::9"), "inconsistentValue"),
        (DESTINATION, [2], "x", ip("198.18.0.9"), "inconsistentValue"),
    ],
)
def test_a_refused_set_changes_nothing(pair, name, index, letter, value, error):
    a, group = pair[0], oid("loadngConfigurationObjGrp")
    before = a.snmpd.walk(group)
    good = oid("loadngBHoldTime", 0), "u", 1234
    assert refusal(a, good, (oid(name, *index), letter, value)) == error
    assert a.snmpd.walk(group) == before


def test_the_interface_row_stops_and_starts_loadng(a, pair):
    b, index = pair[1], a.ports[pair[1]].index
    status = oid(IF_STATUS, index)
    assert a.ping(b.v4) == [1]
    assert ip(a.v4) in a.snmpd.column(oid(LOCAL)).values()
    a.snmpd.set((status, "i", NOT_IN_SERVICE))
    assert a.snmpd.column(oid(IF_STATUS)) == {(index,): NOT_IN_SERVICE}
    assert not (a.snmpd.column(oid(LOCAL)) or a.show("routes") or b.v4 in a.kernel_routes())
    a.snmpd.set((status, "i", DESTROY))
    crash_and_restart(a)
    assert a.snmpd.column(oid(IF_STATUS)) == {}
    own_device = oid(IF_STATUS, a.host.if_index("nhdpx0"))
    assert refusal(a, (own_device, "i", CREATE_AND_GO)) == "inconsistentName"
    a.snmpd.set((status, "i", CREATE_AND_GO))
    assert a.ping(b.v4) == [1]


def is_discovered(asker, address):
    asker.host.run("ping", "-c1", "-W0.1", address, check=False)
    return wait_for(lambda: address in asker.kernel_routes())


def test_an_added_local_address_is_answered_for_and_stored(a, pair):
    row, address = (500, a.ports[pair[1]].index), "198.18.0.150"
    a.snmpd.set((oid(LOCAL_STATUS, *row), "i", CREATE_AND_WAIT))
    assert a.snmpd.value(oid(LOCAL_STATUS, *row)) == NOT_READY
    a.snmpd.set((oid(LOCAL_TYPE, *row), "i", 1), (oid(LOCAL, *row), "x", ip(address)))
    assert a.snmpd.value(oid(LOCAL_STATUS, *row)) == NOT_IN_SERVICE
    a.snmpd.set((oid(LOCAL_STATUS, *row), "i", ACTIVE))
    crash_and_restart(a)
    assert a.snmpd.column(oid(LOCAL))[row] == ip(address)
    assert is_discovered(pair[1], address)
    for state in (NOT_IN_SERVICE, ACTIVE):
        a.snmpd.set((oid(IF_STATUS, row[1]), "i", state))
    assert a.snmpd.column(oid(LOCAL))[row] == ip(address)
    for state in (DESTROY, CREATE_AND_GO):
        a.snmpd.set((oid(IF_STATUS, row[1]), "i", state))
    assert row not in a.snmpd.column(oid(LOCAL))


def test_destinations_are_listed_added_changed_and_removed(a, pair):
    ours, added = ip("198.18.0.201"), "198.18.0.160"
    assert a.snmpd.column(oid(DESTINATION)) == {(1,): ip("198.18.0.64"), (2,): ours}
    a.snmpd.set((oid(DESTINATION_TYPE, 7), "i", 1), (oid(DESTINATION, 7), "x", ip("198.18.0.9")))
    a.snmpd.set((oid(DESTINATION, 7), "x", ip(added)), (oid(DESTINATION, 1), "x", bytes(4)))
    crash_and_restart(a)
    listed = a.snmpd.column(oid(DESTINATION))
    assert listed[7,] == ip(added) and sorted(listed.values()) == [ip(added), ours]
    assert is_discovered(pair[1], added)
    assert pair[1].ping("198.18.0.201") == [1]
    a.snmpd.set((oid(DESTINATION, 7), "x", bytes(4)))
    assert list(a.snmpd.column(oid(DESTINATION)).values()) == [ours]


def test_writing_back_what_was_read_keeps_a_network_of_the_file(a, pair):
    a.snmpd.set((oid(DESTINATION_TYPE, 1), "i", 1), (oid(DESTINATION, 1), "x", ip("198.18.0.64")))
    assert is_discovered(pair[1], "198.18.0.71")


def test_a_removed_destination_of_the_file_keeps_its_index_free(a):
    a.snmpd.set((oid(DESTINATION, 1), "x", bytes(4)))
    crash_and_restart(a)
    assert a.snmpd.column(oid(DESTINATION)) == {(2,): ip("198.18.0.201")}


def test_an_rrep_that_waits_for_its_ack_is_a_row(a, pair):
    b = pair[1]
    a.snmpd.set(
        (oid("loadngRREPAckRequired", 0), "i", 1), (oid("loadngRREPAckTimeout", 0), "u", 600_000)
    )
    b.ports[a].drop()
    try:
        b.host.run("ping", "-c1", "-W0.1", "198.18.0.70", check=False)
        rows = wait_for(lambda: a.snmpd.column(oid("loadngPendingAckSetOrigIpAddr")))
    finally:
        b.ports[a].restore()
    row = next(index for index, address in rows.items() if address == ip("198.18.0.70"))
    assert a.snmpd.value(oid("loadngPendingAckSetNextIpAddr", *row)) == ip(b.v4)
    timeout = a.snmpd.value(oid("loadngPendingAckSetValidTime", *row))
    assert 55_000 < timeout - a.snmpd.value("1.3.6.1.2.1.1.3.0") <= 60_010
