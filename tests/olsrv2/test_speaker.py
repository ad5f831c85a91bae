"""What the router's own packets tell us."""

from ipaddress import ip_address

import pytest

from nhdpx.common.address import parse_address
from nhdpx.olsrv2.events import OriginatorChanged, RunningChanged, SpeakerChanged
from tests import wire as nhdp
from tests.drivers.olsrv2.comparison import named
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import hello, link, neighbor, network, tc

US, LOOPBACK, PEER = "10.0.0.1", "10.255.0.1", "10.0.0.2"
SENDING, SILENT, AWAITED, UNKNOWN = range(1, 5)
HEARD, SYMMETRIC, LOST = range(2, 5)


def ours(*links, **options):
    return hello(US, *links, **{"originator": LOOPBACK, "other_if": [LOOPBACK], **options})


@pytest.fixture
def us():
    return Watcher()


def two_hops(us):
    return [named(index[2:]) for index in us.column("nhdpIib2HopSetN2Lost")]


def test_its_times_replace_ours_and_the_hold_times_follow_unless_they_are_set():
    us, configured = Watcher(), Watcher(l_hold_time_ms=3000)
    for each in (us, configured):
        each.send(ours(interval=1, validity=20))
    parameters = us.bases.interfaces[1].parameters
    assert (parameters.hello_interval_ms, parameters.refresh_interval_ms) == (1000, 1000)
    assert (parameters.h_hold_time_ms, parameters.l_hold_time_ms) == (20000, 20000)
    assert (us.bases.parameters.n_hold_time_ms, us.bases.parameters.i_hold_time_ms) == (20000,) * 2
    assert configured.bases.interfaces[1].parameters.l_hold_time_ms == 3000


def test_an_address_that_it_announces_is_ours_and_not_two_hops_away(us):
    theirs = hello(PEER, link(US), link(LOOPBACK, status=nhdp.OTHER_SYMMETRIC), link("10.0.0.3"))
    us.hear(theirs)
    assert two_hops(us) == ["10.0.0.3", LOOPBACK]
    us.send(ours())
    assert two_hops(us) == ["10.0.0.3"]
    us.hear(theirs)
    assert two_hops(us) == ["10.0.0.3"]
    rows = zip(
        *(us.column(f"nhdpLibLocalIfSet{n}").values() for n in ("IpAddr", "IfIndex")), strict=True
    )
    assert (ip_address(LOOPBACK).packed, 2) in rows


def test_an_address_that_it_no_longer_announces_is_a_removed_one(us):
    us.send(ours(), hello(US))
    us.send(ours())
    us.send(hello(US))
    assert us.value("nhdpLibRemovedIfAddrSetIpAddr") == ip_address(LOOPBACK).packed
    assert ip_address(LOOPBACK).packed not in us.column("nhdpLibLocalIfSetIpAddr").values()


def test_its_hellos_are_counted_with_their_sizes_and_each_neighbour_once(us):
    us.hear(nhdp.hello([PEER, "10.0.0.22"], {nhdp.HEARD: [US]}))
    listed = link(PEER), link("10.0.0.22"), link("10.0.0.3", status=nhdp.HEARD)
    sent = ours(*listed, link("10.0.0.4", status=nhdp.LOST), link("10.0.0.5", status=nhdp.LOST))
    us.send(sent)
    us.send(sent)
    counts = "Symmetric", "Heard", "Lost"
    names = "Xmits", "XmitAccumulatedSize", *(f"XmitAccumulated{n}NeighborCount" for n in counts)
    assert [us.value(f"nhdpIfHelloMessage{name}") for name in names] == [2, 2 * len(sent), 2, 2, 4]


def test_what_a_neighbour_would_discard_changes_nothing(us):
    us.send(
        ours(link(PEER), link(PEER, status=nhdp.LOST)), tc(US, None, network(PEER)), ours()[:-1]
    )
    assert (us.value("nhdpxIfSpeakerState"), us.value("nhdpIfHelloMessageXmits")) == (AWAITED, 0)


def test_it_is_silent_once_its_last_hello_has_expired_and_sending_at_the_next(us):
    us.run(1000)
    assert (us.value("nhdpxIfSpeakerState"), us.value("olsrv2AdminStatus")) == (AWAITED, None)
    us.send(ours(validity=8), tc(LOOPBACK, 1, network("192.0.2.0/24"), validity=300))
    states = []
    for step in (lambda: us.run(7.9), lambda: us.run(0.1), lambda: us.send(ours())):
        step()
        names = "nhdpxIfSpeakerState", "olsrv2AdminStatus", "olsrv2InterfaceAdminStatus"
        states.append([*map(us.value, names), us.value("olsrv2LibLocAttNetSetDistance")])
    assert states == [[SENDING, 1, 1, 2], [SILENT, 2, 2, None], [SENDING, 1, 1, None]]
    assert [event.state for event in us.events(SpeakerChanged)] == [SENDING, SILENT, SENDING]
    assert us.events(RunningChanged) == [RunningChanged(False), RunningChanged(True)]


def test_an_interface_that_is_down_is_not_silent_until_it_has_been_up_for_a_while(us):
    us.send(ours(validity=8))
    us.kernels[1].is_up = False
    us.configure()
    us.run(100)
    assert us.value("nhdpxIfSpeakerState") == AWAITED
    us.kernels[1].is_up = True
    us.configure()
    us.run(8)
    assert us.value("nhdpxIfSpeakerState") == SILENT


def test_olsrv2_runs_while_any_interface_sends():
    us = Watcher({"eth0": [f"{US}/24"], "eth1": ["10.0.1.1/24"]})
    us.send(hello(US, validity=4))
    us.send(hello("10.0.1.1", originator=US, validity=8), source="10.0.1.1", index=2)
    us.run(4)
    assert us.column("olsrv2InterfaceAdminStatus") == {(1,): 2, (2,): 1}
    assert (us.value("olsrv2AdminStatus"), us.events(RunningChanged)) == (1, [])


def test_the_scalars_are_those_of_ipv4_and_of_ipv6_if_that_is_all(us):
    def send_ipv6():
        us.send(hello("fe80::1", originator="fd00::1"), source="fe80::1")

    send_ipv6()
    us.send(ours())
    send_ipv6()
    assert us.value("olsrv2OrigIpAddr") == ip_address(LOOPBACK).packed
    for _ in range(4):
        us.run(2)
        send_ipv6()
    assert us.value("olsrv2OrigIpAddr") == ip_address("fd00::1").packed
    assert us.value("nhdpxMeshIpv4Originator") is None


def test_a_former_originator_stays_ours_for_a_while(us):
    us.send(hello(US, originator="10.7.0.1", validity=64))
    us.send(hello(US, originator="10.7.0.2", validity=64))
    assert len(us.events(OriginatorChanged)) == 1
    us.hear(tc("10.7.0.1", 1, sequence=1))
    assert us.value("nhdpxMeshRouters") == 0
    us.run(30)
    us.hear(tc("10.7.0.1", 1, sequence=2))
    assert us.value("nhdpxMeshRouters") == 1


def test_its_tcs_give_its_times_and_networks_and_are_counted_apart_from_forwarded_ones(us):
    listed = neighbor(PEER, 5), neighbor("10.0.0.3", 5), network("192.0.2.0/24", 40, 3)
    own = tc(LOOPBACK, 77, *listed, interval=2, validity=12)
    us.send(ours(), own, tc("10.9.0.1", 1, hop_count=1))
    names = "TcInterval", "THoldTime", "TcHopLimit", "NibNeighborSetTableAnsn"
    assert [us.value(f"olsrv2{name}") for name in names] == [2000, 12000, 255, 77]
    assert us.column("olsrv2LibLocAttNetSetMetricValue") == {(1, 4, 192, 0, 2, 0, 24): 40}
    names = "Xmits", "XmitAccumulatedSize", "ForwardedXmits", "XmitAccumulatedMPRSelectorCount"
    assert [us.value(f"olsrv2IfTcMessage{name}") for name in names] == [1, len(own), 1, 2]


def test_its_own_lower_ansn_is_a_restart(us):
    us.send(ours(), tc(LOOPBACK, 900, network("192.0.2.0/24")), tc(LOOPBACK, 3))
    assert us.value("olsrv2NibNeighborSetTableAnsn") == 3
    assert us.column("olsrv2LibLocAttNetSetDistance") == {}


def test_a_link_that_it_keeps_calling_lost_is_lost_for_us_too(us):
    def exchange(status):
        us.run(1)
        us.hear(hello(PEER, link(US), link("10.0.0.3")))
        us.run(1)
        us.send(ours(link(PEER, status=status)) if status else ours())
        return us.value("nhdpxLinkSpeakerStatus"), us.value("nhdpxLinkStatus")

    assert exchange(None) == (1, SYMMETRIC)
    assert exchange(nhdp.LOST) == (LOST, SYMMETRIC)  # it may not have read the last HELLO yet
    assert {exchange(nhdp.LOST) for _ in range(10)} == {(LOST, LOST)}
    assert us.value("nhdpNibNeighborSetNSymmetric") == 2
    assert exchange(nhdp.SYMMETRIC) == (SYMMETRIC, SYMMETRIC)


def test_its_verdict_ends_when_it_falls_silent(us):
    for _ in range(3):
        us.hear(hello(PEER, link(US), validity=60))
        us.send(ours(link(PEER, status=nhdp.LOST)))
        us.run(2)
    assert us.value("nhdpxLinkStatus") == LOST
    us.run(4)
    assert (us.value("nhdpxLinkSpeakerStatus"), us.value("nhdpxLinkStatus")) == (None, SYMMETRIC)


def test_a_split_hello_counts_as_one_and_a_dropped_link_soon_goes(us):
    for peer in (PEER, "10.0.0.3"):
        us.hear(hello(peer, link(US), validity=60), source=peer)
    us.send(ours(link(PEER, 10)))
    us.send(ours(link("10.0.0.3", 20)))
    assert list(us.column("nhdpxLinkMetricIn").values()) == [10, 20]
    for _ in range(2):
        us.run(2)
        us.send(ours(link(PEER, 11)))
    assert list(us.column("nhdpxLinkMetricIn").values()) == [11]


def test_once_it_is_silent_an_address_that_leaves_the_host_may_be_a_neighbours(us):
    us.send(hello(US, other_if=[LOOPBACK], validity=4))
    us.run(4)
    us.configure()
    assert ip_address(LOOPBACK).packed in us.column("nhdpLibLocalIfSetIpAddr").values()
    del us.kernels[2].assigned[parse_address(LOOPBACK), 32]
    us.configure()
    assert ip_address(LOOPBACK).packed not in us.column("nhdpLibLocalIfSetIpAddr").values()
    us.run(5)
    us.hear(hello(PEER, link(US), other_if=[LOOPBACK]))
    assert us.value("nhdpxLinkStatus") == SYMMETRIC


def test_an_interface_that_is_down_shows_no_administrative_status(us):
    us.send(ours())
    us.kernels[1].is_up = False
    us.configure()
    assert (us.value("olsrv2AdminStatus"), us.value("olsrv2InterfaceAdminStatus")) == (None, None)


def test_what_it_advertised_in_an_ip_version_goes_when_it_gives_that_up(us):
    us.send(ours(), tc(LOOPBACK, 1, network("192.0.2.0/24"), interval=5, validity=300))
    for _ in range(4):
        us.run(2)
        sent = hello("fe80::1", originator="fd00::1"), tc("fd00::1", 9, interval=2)
        us.send(*sent, source="fe80::1")
    assert (us.value("olsrv2TcInterval"), us.value("olsrv2NibNeighborSetTableAnsn")) == (2000, 9)
    assert us.column("olsrv2LibLocAttNetSetDistance") == {}


def test_a_tc_of_its_own_is_served_even_if_it_names_its_originator_as_a_network(us):
    us.send(ours(), tc(LOOPBACK, 1, network(LOOPBACK, 4), network("192.0.2.9/24", 5)))
    assert (us.value("olsrv2IfTcMessageXmits"), us.value("olsrv2TcInterval")) == (1, 5000)
    assert us.column("olsrv2LibLocAttNetSetMetricValue") == {
        (1, 4, 10, 255, 0, 1, 32): 4,
        (1, 4, 192, 0, 2, 0, 24): 5,
    }
