"""How TCs fill and empty the topology sets (RFC 7181 sections 14.2, 16.3, 17.5 and 21)."""

from itertools import count

import pytest

from nhdpx.control import olsrv2 as shown
from nhdpx.control.records import Moment
from nhdpx.olsrv2.events import LimitReached, RouterChanged
from tests.drivers.olsrv2.comparison import named
from tests.olsrv2 import wire
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import ORIGINATOR, ROUTABLE, neighbor, network

A, B, C, D = (f"10.9.0.{number}" for number in range(1, 5))
_sequences = count()


def tc(*arguments, **options):
    return wire.tc(*arguments, **{"sequence": next(_sequences) % 65536, **options})


@pytest.fixture
def us():
    return Watcher()


def table(us, name):
    return {named(index): value for index, value in us.column(f"olsrv2Tib{name}").items()}


def links(us):
    return table(us, "RouterTopologySetMetricValue")


def routable(us):
    return table(us, "RoutableAddressTopologySetMetricValue")


def networks(us):
    return table(us, "AttNetworksSetMetricValue")


def routers(us):
    return table(us, "AdRemoteRouterSetMaxSeqNo")


def test_one_tc_fills_all_four_sets(us):
    us.run(100)
    listed = neighbor(B, 10), neighbor(C, 20, kind=ORIGINATOR), neighbor(D, 30, kind=ROUTABLE)
    us.hear(tc(A, 7, *listed, network("192.0.2.0/24", 40, distance=3), validity=16))
    assert routers(us) == {A: 7}
    assert links(us) == {(A, B): 10, (A, C): 20}
    assert routable(us) == {(A, B): 10, (A, D): 30}
    assert networks(us) == {(A, "192.0.2.0/24"): 40}
    assert us.value("olsrv2TibAttNetworksSetDist") == 3
    for name in ("RouterTopologySet", "RoutableAddressTopologySet", "AttNetworksSet"):
        assert set(table(us, f"{name}SeqNo").values()) == {7}
        assert set(table(us, f"{name}ExpireTime").values()) == {116}
    assert table(us, "AdRemoteRouterSetExpireTime") == {A: 116}


def test_a_tc_of_either_ip_version_may_come_in_a_packet_of_the_other(us):
    us.hear(tc(A, 1, neighbor(B, 1)), source="fe80::2")
    us.hear(tc("fd00::a", 1, neighbor("fd00::b", 2)))
    assert list(links(us).items()) == [((A, B), 1), (("fd00::a", "fd00::b"), 2)]


def test_a_tc_of_an_ip_version_that_we_do_not_run_is_ignored():
    us = Watcher(ipv6=False)
    us.hear(tc("fd00::a", 1, neighbor("fd00::b", 2)))
    assert (routers(us), us.value("nhdpxIfInvalidTcs")) == ({}, 0)


@pytest.mark.parametrize(
    ("held", "received", "is_taken"),
    [
        (5, 6, True),
        (5, 5, True),
        (5, 4, False),
        (65535, 0, True),
        (0, 65535, False),
        (65000, 100, True),
        (100, 65000, False),
        (0, 32767, True),
        (0, 32769, False),
        (40000, 7231, True),
        (40000, 7233, False),
    ],
)
def test_an_older_ansn_is_discarded_also_across_the_wrap_around(us, held, received, is_taken):
    us.hear(tc(A, held, neighbor(B, 1)), tc(A, received, neighbor(B, 2)))
    assert (routers(us), links(us)) == ({A: received if is_taken else held}, {(A, B): 1 + is_taken})
    assert us.value("olsrv2IfTcMessageRecvd") == 1 + is_taken


@pytest.mark.parametrize(("first", "second"), [(1, 2), (65535, 0)])
def test_a_complete_tc_purges_what_an_older_ansn_advertised(us, first, second):
    us.hear(tc(A, first, neighbor(B, 1), neighbor(C, 1), network("192.0.2.0/24")))
    us.hear(tc(D, first, neighbor(B, 9)), tc(A, second, neighbor(C, 2)))
    assert links(us) == routable(us) == {(A, C): 2, (D, B): 9}
    assert networks(us) == {}


def test_an_incomplete_tc_only_adds_and_the_next_complete_one_purges(us):
    us.hear(tc(A, 1, neighbor(B, 1)), tc(A, 2, neighbor(C, 2), complete=False))
    assert table(us, "RouterTopologySetSeqNo") == {(A, B): 1, (A, C): 2}
    us.hear(tc(A, 2, neighbor(D, 3)))
    assert links(us) == {(A, C): 2, (A, D): 3}


def test_a_complete_tc_purges_even_if_it_repeats_an_incomplete_one(us):
    us.hear(tc(A, 1, neighbor(B, 1)), tc(A, 2, neighbor(C, 2), complete=False))
    us.hear(tc(A, 2, neighbor(C, 2)))
    assert links(us) == {(A, C): 2}


def test_a_tc_that_repeats_the_last_under_a_new_ansn_updates_and_purges(us):
    us.hear(tc(A, 1, neighbor(B, 1)), tc(A, 1, neighbor(C, 2)))
    for ansn, expected in ((2, 2), (3, 3), (2, 3)):
        us.hear(tc(A, ansn, neighbor(C, 2)))
        assert table(us, "RouterTopologySetSeqNo") == {(A, C): expected}


def test_an_empty_tc_withdraws_everything_unless_it_has_no_ansn(us):
    us.hear(tc(A, 1, neighbor(B, 1)), tc(A, None))
    assert links(us) == {(A, B): 1}
    us.hear(tc(A, 2))
    assert (routers(us), links(us)) == ({A: 2}, {})


def test_an_address_with_no_outgoing_metric_loses_its_tuples(us):
    us.hear(tc(A, 1, neighbor(B, 1), neighbor(C, 1)))
    us.hear(tc(A, 1, neighbor(B, None, 5), neighbor(D, None), complete=False))
    assert links(us) == routable(us) == {(A, C): 1}


def test_each_tuple_expires_with_the_tc_that_last_listed_it(us):
    us.hear(tc(A, 1, neighbor(B, 1), validity=8))
    us.run(5)
    us.hear(tc(A, 1, neighbor(C, 1), validity=8, complete=False))
    us.run(2.9)
    assert set(links(us)) == {(A, B), (A, C)}
    us.run(0.1)
    assert set(links(us)) == {(A, C)}
    us.run(5)
    assert routers(us) == links(us) == {}
    assert [event.is_present for event in us.events(RouterChanged)] == [True, False]


def test_a_routers_tuples_go_with_it_even_if_their_own_time_is_later(us):
    us.hear(tc(A, 1, neighbor(B, 1), validity=60), tc(A, 1, validity=2, complete=False))
    us.run(2)
    assert (links(us), us.listener.topology.sizes) == ({}, [0, 0, 0, 0])


def test_a_repeated_tc_refreshes_and_a_duplicate_does_not(us):
    us.hear(tc(A, 1, neighbor(B, 1), validity=8, sequence=1))
    us.run(4)
    us.hear(tc(A, 1, neighbor(B, 1), validity=8, sequence=2))
    us.run(4)
    us.hear(*(tc(A, 1, neighbor(B, 1), validity=8, sequence=n, hop_count=3) for n in (1, 2)))
    assert table(us, "RouterTopologySetExpireTime") == {(A, B): 12}
    assert us.value("olsrv2IfTcMessageRecvd") == 2
    us.run(4)
    assert routers(us) == {}


def test_a_router_that_restarts_with_a_lower_ansn_is_taken_once_the_old_has_expired(us):
    us.hear(tc(A, 900, neighbor(B, 1), validity=8))
    for _ in range(3):
        us.run(2)
        us.hear(tc(A, 5, neighbor(C, 1), validity=8))
        assert links(us) == {(A, B): 1}
    us.run(2)
    us.hear(tc(A, 5, neighbor(C, 1), validity=8))
    assert links(us) == {(A, C): 1}


@pytest.mark.parametrize(("hop_count", "seconds"), [(0, 4), (1, 4), (2, 32)])
def test_the_validity_may_depend_on_the_distance(us, hop_count, seconds):
    by_distance = wire.tlv(1, bytes([wire.time_code(4), 2, wire.time_code(32)]))
    us.hear(tc(A, 1, validity=None, hop_count=hop_count, tlvs=[by_distance]))
    assert us.value("olsrv2TibAdRemoteRouterSetExpireTime") == seconds


def test_our_own_addresses_get_no_row_even_if_we_learn_of_them_later(us):
    ours = neighbor("10.0.0.1", 1), neighbor("10.255.0.1", 1), neighbor("10.0.0.0/8", 1, kind=2)
    us.hear(tc(A, 1, neighbor(B, 1), *ours, network("192.0.2.0/24"), network("0.0.0.0/0")))
    us.hear(tc("10.255.0.1", 1, neighbor(A, 1), hop_count=1))
    us.send(wire.hello("10.0.0.1", originator="10.255.0.1", other_if=["10.255.0.1"]))
    us.send(tc("10.255.0.1", 1, network("192.0.2.0/24")))
    us.hear(tc("10.255.0.1", 2, neighbor(A, 1), hop_count=1))
    assert routers(us) == {A: 1}
    assert links(us) == routable(us) == {(A, B): 1}
    assert networks(us) == {(A, "0.0.0.0/0"): 1}
    counts = (us.value(f"nhdpxMesh{name}") for name in ("Routers", "Links", "Networks"))
    assert (*counts, us.value("nhdpxIfInvalidTcs")) == (1, 1, 1, 0)


def test_only_metrics_of_our_own_type_count(us):
    both = wire.metric(wire.NEIGHBOR_OUT, 10), wire.metric(wire.NEIGHBOR_OUT, 20, metric_type=5)
    listed = wire.block([B], wire.tlv(9, b"\1"), *both)
    us.hear(tc(A, 1, listed))
    assert links(us) == {(A, B): 10}
    heard = wire.block(["10.0.0.2"], wire.tlv(3, b"\2"), wire.metric(wire.LINK_IN, 1, 5))
    us.send(wire.hello("10.0.0.1", heard))
    us.hear(tc(A, 2, listed))
    assert (links(us), us.value("olsrv2LinkMetricType")) == ({(A, B): 20}, 5)


@pytest.mark.parametrize(
    ("key", "kept"),
    [
        ("routers", (2, 4, 4, 4)),
        ("advertised_links", (3, 2, 6, 6)),
        ("routable_addresses", (3, 6, 2, 6)),
        ("attached_networks", (3, 6, 6, 2)),
        ("tuples_per_router", (3, 6, 0, 0)),
    ],
)
def test_each_limit_refuses_what_is_new_and_is_reported_once(us, key, kept):
    us.set_limits(**{key: 2})
    listed = neighbor("10.8.0.1", 1), neighbor("10.8.0.2", 1), network(A[:-1] + "0/24")
    everything = *listed, network("0.0.0.0/0")
    for _ in range(3):
        us.hear(*(tc(each, 1, *everything) for each in (A, B, C)))
        us.run(10)
        assert tuple(len(read(us)) for read in (routers, links, routable, networks)) == kept
    assert us.events(LimitReached) == [LimitReached(key, 2)]
    assert us.value("nhdpxMeshRefusals") > 0
    us.set_limits()
    us.hear(*(tc(each, 1, *everything) for each in (A, B, C)))
    assert us.listener.topology.sizes == [6, 6, 6, 0]


def test_at_a_limit_a_router_can_still_replace_its_links(us):
    us.set_limits(advertised_links=1)
    us.hear(tc(A, 1, neighbor(B, 1)), tc(A, 2, neighbor(C, 1)))
    assert links(us) == {(A, C): 1}


def test_no_tc_is_kept_for_the_45_days_that_it_may_claim(us):
    us.hear(tc(A, 1, validity=3_900_000))
    us.run(3600)
    assert routers(us) == {}


def test_a_mesh_of_1000_routers_and_10000_links_fits_the_default_limits(us):
    names = [f"10.9.{number // 250}.{number % 250 + 1}" for number in range(1000)]
    listed = [neighbor(name, 1000) for name in names] * 2
    for number, name in enumerate(names):
        us.hear(tc(name, 1, *listed[number + 1 : number + 11]))
    assert (len(routers(us)), len(links(us))) == (1000, 10000)
    assert us.value("nhdpxMeshRefusals") == 0


def test_a_network_is_served_without_its_host_bits_as_olsrd2_routes_to_it(us):
    us.hear(tc(A, 1, network("192.0.2.9/24", 7, 3)))
    index = 1, 4, 10, 9, 0, 1, 1, 4, 192, 0, 2, 0, 24
    assert us.column("olsrv2TibAttNetworksSetMetricValue") == {index: 7}
    assert us.column("olsrv2TibAttNetworksSetDist") == {index: 3}


def test_link_changes_rise_only_when_a_link_appears_or_goes(us):
    def rises(*messages, wait=0):
        before = us.listener.topology.link_changes
        us.hear(*messages)
        us.run(wait)
        return us.listener.topology.link_changes > before

    assert rises(tc(A, 1, neighbor(B, 10)))
    assert not rises(tc(A, 2, neighbor(B, 20), network("192.0.2.0/24")))
    assert rises(tc(A, 3, neighbor(C, 20)))
    assert rises(tc(A, 4))
    assert rises(tc(A, 5, neighbor(B, 10)))
    assert rises(tc(A, 5, neighbor(B, 10)), wait=20)


def shown_links(us):
    return {(row["router"], row["neighbor"]) for row in shown.links(us.listener, Moment(us.now, 0))}


def test_show_drops_a_link_at_the_next_ansn_as_olsrd2_does_and_the_mib_follows_the_rfc(us):
    us.hear(tc(A, 1, neighbor(B, 1), complete=False), tc(A, 1, neighbor(C, 1), complete=False))
    assert shown_links(us) == {(A, B), (A, C)}
    changes = us.listener.topology.link_changes
    us.hear(tc(A, 2, neighbor(B, 1), complete=False), tc(A, 2, complete=False))
    assert (shown_links(us), set(links(us))) == ({(A, B)}, {(A, B), (A, C)})
    assert us.listener.topology.link_changes > changes
    us.hear(tc(A, 2, neighbor(C, 1), complete=False))
    assert shown_links(us) == {(A, B), (A, C)}


def test_a_neighbour_whose_address_is_our_attached_network_is_still_another_router(us):
    us.send(wire.hello("10.0.0.1"), tc("10.0.0.1", 1, network(A)))
    us.hear(tc(A, 1, neighbor(B, 1)), tc(B, 1, neighbor(A, 2)))
    assert (links(us), us.value("nhdpxMeshLinks")) == ({(A, B): 1, (B, A): 2}, 2)
