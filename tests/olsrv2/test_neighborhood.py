"""Metrics, willingness and MPRs (RFC 7181 sections 15.1 and 15.3.2), as OLSRv2-MIB serves them."""

from ipaddress import ip_address

import pytest

from nhdpx.olsrv2.hello import read_received
from tests import wire as nhdp
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import FLOODING, ROUTING, hello, link, neighbor, tc

US, PEER, FAR, PEER_ORIGINATOR = "10.0.0.1", "10.0.0.2", "10.0.9.9", "10.255.0.2"
TRUE, FALSE = 1, 2
_MAC = nhdp.tlv(227, b"\2\0\0\0\0\2")


@pytest.fixture
def us():
    return Watcher()


def metrics(us, table):
    return tuple(us.value(f"olsrv2{table}{direction}MetricValue") for direction in ("In", "Out"))


def of_neighbor(us, *names):
    return tuple(us.value(f"olsrv2NibNeighborSetN{name}") for name in names)


def test_our_hello_gives_both_directions_of_a_link(us):
    us.hear(hello(PEER, link(US, 1, 2), originator=PEER_ORIGINATOR))
    us.send(hello(US, link(PEER, 100, 200)))
    assert metrics(us, "IibLinkSet") == metrics(us, "NibNeighborSetN") == (100, 200)
    assert (us.value("nhdpxNbrMetricIn"), us.value("nhdpxNbrMetricOut")) == (100, 200)
    assert of_neighbor(us, "OrigIpAddr") == (ip_address(PEER_ORIGINATOR).packed,)


def test_without_our_hellos_the_neighbours_give_them_from_the_other_end():
    us = Watcher(is_tapped=False)
    us.hear(hello(PEER, link(US, 200, 100, mpr=ROUTING)), tc(PEER, 1))
    assert metrics(us, "IibLinkSet") == metrics(us, "NibNeighborSetN") == (100, 200)
    assert of_neighbor(us, "MprSelector", "RoutingMpr", "Advertised") == (TRUE, None, None)
    assert (us.value("olsrv2IfTcMessageRecvd"), us.value("olsrv2IfTcMessageXmits")) == (1, None)


def test_a_link_that_is_only_heard_has_no_outgoing_metric_and_a_lost_one_has_none(us):
    us.hear(hello(PEER, validity=4))
    us.send(hello(US, link(PEER, 100, status=nhdp.HEARD)))
    assert (metrics(us, "IibLinkSet"), metrics(us, "NibNeighborSetN")) == ((100, None), (None,) * 2)
    us.run(4)
    assert metrics(us, "IibLinkSet") == (None, None)


def test_a_neighbours_metric_is_that_of_its_best_link():
    us = Watcher({"eth0": [f"{US}/24"], "eth1": ["10.0.1.1/24"]}, is_tapped=False)
    us.hear(hello(PEER, link(US, 10, 40), other_if=["10.0.1.2"]))
    second = hello("10.0.1.2", link("10.0.1.1", 30, 20), originator=PEER, other_if=[PEER])
    us.hear(second, source="10.0.1.2", index=2)
    assert metrics(us, "NibNeighborSetN") == (20, 10)


def test_a_two_hop_tuple_has_the_neighbour_metrics_of_the_newest_hello_that_lists_it(us):
    for value in (5, 7):
        us.hear(hello(PEER, link(US), link(FAR, value, 9, status=nhdp.OTHER_SYMMETRIC)))
        assert metrics(us, "Iib2HopSet") == (value, 9)
    us.hear(hello(PEER, link(US)))  # another part of a split HELLO
    assert metrics(us, "Iib2HopSet") == (7, 9)
    assert (
        us.column("olsrv2Iib2HopSetInMetricValue").keys()
        == us.column("nhdpIib2HopSetN2Lost").keys()
    )


def test_two_different_metrics_for_one_address_give_none(us):
    us.hear(hello(PEER, link(US), link(FAR, 5, 9), link(FAR, 6, 9)))
    assert metrics(us, "Iib2HopSet") == (None, 9)


@pytest.mark.parametrize("chosen", [0, FLOODING, ROUTING, FLOODING | ROUTING, 0xF1])
def test_who_chose_us_is_in_what_arrives_and_whom_we_chose_in_what_leaves(us, chosen):
    us.hear(hello(PEER, link(US, mpr=chosen), link(FAR, mpr=3)))
    us.send(hello(US, link(PEER, mpr=~chosen & 3)))
    flooding, routing = (TRUE if chosen & role else FALSE for role in (FLOODING, ROUTING))
    assert us.value("olsrv2IibLinkSetMprSelector") == flooding
    assert of_neighbor(us, "MprSelector", "Advertised") == (routing, routing)
    assert of_neighbor(us, "FloodingMpr", "RoutingMpr") == (3 - flooding, 3 - routing)


def test_a_neighbour_in_our_tc_is_advertised_although_it_is_no_selector(us):
    us.hear(hello(PEER, link(US), originator=PEER_ORIGINATOR))
    us.send(hello(US, link(PEER)), tc(US, 1, neighbor(PEER_ORIGINATOR, 1)))
    assert of_neighbor(us, "MprSelector", "Advertised") == (FALSE, TRUE)


@pytest.mark.parametrize(
    ("more", "tlvs", "expected"),
    [((), (), (3, 12)), ((), [_MAC], (12, 3)), ([link(US, status=nhdp.OTHER_LOST)], (), (12, 3))],
    ids=["the RFC's order", "olsrd2's order", "olsrd2's on a link with no MAC address"],
)
def test_willingness_is_read_in_the_order_in_which_its_sender_writes_it(us, more, tlvs, expected):
    us.hear(hello(PEER, link(US), *more, willing=0x3C, tlvs=tlvs))
    assert of_neighbor(us, "WillFlooding", "WillRouting") == expected


def test_where_nobody_speaks_olsrv2_the_mib_has_no_instance(us):
    us.hear(nhdp.hello(PEER, {nhdp.SYMMETRIC: [US, FAR]}))
    us.send(nhdp.hello(US, {nhdp.SYMMETRIC: [PEER]}))
    names = [column.name for table in us.olsrv2_tables for column in table.columns]
    assert [name for name in names if us.column(name)] == []


def test_a_neighbour_that_speaks_only_nhdp_is_never_willing(us):
    us.hear(nhdp.hello(PEER, {nhdp.SYMMETRIC: [US]}))
    us.send(hello(US, link(PEER, 100)))
    assert of_neighbor(us, "WillFlooding", "WillRouting", "OrigIpAddr") == (0, 0, None)


def test_no_received_hello_is_decoded_for_olsrv2_until_someone_asks(us):
    read_received.cache_clear()
    us.hear(hello(PEER, link(US, 1, 1), link(FAR, 1, 1)), tc(PEER, 1))
    us.send(hello(US, link(PEER, 1, 1)))
    us.run(1)
    assert read_received.cache_info().misses == 0
    assert metrics(us, "Iib2HopSet") == (1, 1)
    assert read_received.cache_info().misses == 1


def test_a_neighbour_heard_only_before_we_were_passive_has_no_willingness_yet(us):
    us.hear(hello(PEER, link(US)))
    for each in us.bases.links.values():
        each.hellos.clear()
    us.send(hello(US, link(PEER)))
    assert of_neighbor(us, "WillFlooding", "WillRouting") == (None, None)
