"""doctor names the cause, on meshes in virtual time whose facts come through the MIB tables."""

from itertools import pairwise

import pytest

from nhdpx.netsnmp.objects import oid_of
from tests.mesh import faults
from tests.mesh.faults import KEY, SimulatedMesh


def line(length, **options):
    return SimulatedMesh(list(pairwise(range(length))), **options)


def told(mesh, seconds=30, **options):
    mesh.network.run(seconds)
    return [(each.check, mesh.numbers(each)) for each in mesh.diagnose(**options)]


def remarks(mesh, status):
    return {each.check: each.message for each in mesh.mesh.findings if each.status == status}


@pytest.mark.parametrize("is_dual_stack", [False, True], ids=["IPv4", "dual stack"])
@pytest.mark.parametrize("fault", faults.FAULTS, ids=lambda fault: fault.__name__)
def test_a_cause_is_one_finding_in_however_many_ip_versions(fault, is_dual_stack):
    ring = [*pairwise(range(7)), (0, 6), (1, 4)]
    is_dual_stack &= fault is not faults.ip_version
    mesh = SimulatedMesh(ring, is_signed=True, is_dual_stack=is_dual_stack)
    mesh.network.run(10)
    truth = fault(mesh)
    mesh.network.run(faults.SECONDS)
    (finding,) = mesh.diagnose()
    assert mesh.names(finding, truth) and finding.fix


@pytest.mark.parametrize("number_of_faults", [0, 1, 2])
def test_a_few_random_meshes(number_of_faults):
    assert [faults.miss(seed, number_of_faults) for seed in range(3)] == [None] * 3


@pytest.mark.long
@pytest.mark.parametrize(("number_of_faults", "allowed"), [(0, 0), (1, 10), (2, 50)])
def test_a_thousand_random_meshes(number_of_faults, allowed):
    misses = [miss for seed in range(1000) if (miss := faults.miss(seed, number_of_faults))]
    print(*misses, sep="\n")
    assert len(misses) <= allowed


def test_a_new_link_is_not_one_way_until_a_hold_time_has_passed():
    mesh = line(3)
    mesh.network.connect(mesh.nodes[0], mesh.nodes[2], one_way=True)
    assert told(mesh, 5) == []
    assert told(mesh, 2) == [("one-way", [2, 0])]


def test_a_router_that_hears_nobody_is_one_finding():
    mesh = SimulatedMesh([(0, 1), (0, 2), (0, 3), (1, 2), (2, 3)])
    for number in (1, 2, 3):
        mesh.network.connect(mesh.nodes[number], mesh.nodes[0], 1, one_way=True)
    assert told(mesh) == [("one-way", [1, 2, 3, 0])]


def test_a_link_that_is_rejected_for_its_loss_is_lossy_or_has_that_as_one_of_two_causes():
    mesh = line(3)
    mesh.nodes[2].set_parameters(hyst_accept=0.95, hyst_reject=0.85)
    mesh.network.connect(mesh.nodes[1], mesh.nodes[2], 0.3, one_way=True)
    mesh.network.run(100)
    checks = set()
    for _ in range(12):  # its tuple comes and goes
        ((check, routers),) = told(mesh, 1)
        assert routers == [1, 2] and "reject" in mesh.mesh.findings[0].message
        checks.add(check)
    assert "lossy" in checks


def test_a_new_link_that_starts_at_a_low_quality_is_not_lossy():
    mesh = line(3)
    mesh.nodes[1].set_parameters(initial_quality=0.5)
    assert told(mesh, 10) == []


def test_where_the_receiver_is_not_polled_both_causes_are_given():
    mesh = line(3)
    mesh.secure(2, "require", KEY)
    assert told(mesh, polled=[0, 1]) == [("one-way", [1, 2])]
    assert "lost on the way, or discarded there" in mesh.mesh.findings[0].message


def test_an_unsigned_router_that_cannot_be_polled_is_named_by_those_that_refuse_it():
    mesh = SimulatedMesh([(0, 1), (1, 2), (0, 2)], is_signed=True, is_dual_stack=True)
    mesh.secure(2, "off")
    mesh.silent.add(2)
    assert told(mesh) == [("authentication", [2, 0, 1])]


def test_a_finding_ends_as_soon_as_its_cause_is_mended():
    mesh = line(3, is_signed=True)
    mesh.secure(0, "off")
    assert told(mesh) == [("authentication", [0, 1])]
    mesh.secure(0, "require", KEY)
    assert told(mesh, 5) == []


def test_routers_that_the_mesh_no_longer_reaches_are_a_partition_and_not_silent_agents():
    mesh = line(5)
    mesh.network.run(10)
    mesh.network.disconnect(mesh.nodes[1], mesh.nodes[2])
    mesh.silent |= {2, 3, 4}
    assert told(mesh) == [("partition", [2, 3, 4])]


def test_routers_that_are_polled_far_apart_are_no_partition():
    mesh = line(9)
    assert told(mesh, polled=[0, 8]) == []
    assert "gave no view" in remarks(mesh, "skipped")["no-answer"]


def test_a_double_that_cannot_be_polled_shows_in_a_link_that_only_one_end_has():
    mesh = line(5)
    mesh.nodes[4].set_addresses("10.0.0.1")
    assert told(mesh, polled=range(4)) == [("duplicate-address", [0])]


def test_a_relay_without_ipv6_is_named_with_those_that_it_cuts_off():
    mesh = line(5, is_dual_stack=True)
    mesh.nodes[3].set_parameters(ipv6=False)
    assert told(mesh) == [("ip-version", [3, 4])]


def test_an_unusual_interval_is_only_mentioned_even_if_only_a_neighbour_hears_it():
    mesh = line(4)
    slow = {"hello_interval_ms": 10000, "refresh_interval_ms": 10000, "h_hold_time_ms": 30000}
    mesh.nodes[3].set_parameters(**slow)
    assert told(mesh, polled=range(3)) == []
    assert remarks(mesh, "ok") == {
        "timers": "10.0.0.4 sends a HELLO every 10 s, and others every 2 s"
    }


def test_a_view_that_hides_our_module_is_named_with_the_checks_that_it_prevents():
    mesh = line(3)
    mesh.nodes[2].set_parameters(h_hold_time_ms=2000)
    assert told(mesh, hidden=[oid_of("nhdpxMIB")]) == [("timers", [2])]
    assert remarks(mesh, "skipped").keys() >= {"authentication", "limits", "routing-daemon"}


def test_no_trace_of_a_shared_address_stays_in_the_qualities():
    mesh = line(3)
    for number in (0, 2):
        mesh.nodes[number].set_addresses([f"10.0.0.{number + 1}", "10.7.0.1"])
    assert told(mesh) == [("duplicate-address", [0, 2])]
    for number in (0, 2):
        mesh.nodes[number].set_addresses(f"10.0.0.{number + 1}")
    mesh.nodes[0].set_parameters(hello_interval_ms=1500)
    assert told(mesh, 100) == []


def test_silent_agents_in_a_whole_mesh_are_no_partition():
    mesh = line(8)
    mesh.silent |= {2, 3, 4, 5}
    assert told(mesh) == [("no-answer", [number]) for number in (2, 3, 4, 5)]


@pytest.mark.parametrize("seconds", [8, 60])
@pytest.mark.parametrize("is_dual_stack", [False, True])
def test_a_cut_shows_although_following_finds_only_this_side_of_it(seconds, is_dual_stack):
    mesh = line(5, is_dual_stack=is_dual_stack)
    mesh.network.run(10)
    mesh.network.disconnect(mesh.nodes[2], mesh.nodes[3])
    assert told(mesh, seconds, polled=range(3)) == [("partition", [3])]


def test_a_neighbour_that_has_moved_elsewhere_in_the_mesh_is_no_partition():
    mesh = line(4)
    mesh.network.run(10)
    mesh.network.disconnect(mesh.nodes[2], mesh.nodes[3])
    mesh.network.connect(mesh.nodes[0], mesh.nodes[3])
    assert told(mesh) == told(mesh, polled=[2]) == []


def test_a_mesh_that_is_just_forming_has_no_fault():
    mesh = line(4)
    mesh.network.run(0.6)
    assert [told(mesh, 0.3) for _ in range(10)] == [[]] * 10


def test_a_lossy_second_radio_does_not_hide_a_dead_first_one():
    mesh = line(2)
    radios = [mesh.network.node(f"10.0.0.{n}", f"10.0.1.{n}") for n in (1, 2)]
    mesh.nodes = dict(enumerate(radios))
    for index, loss in ((1, 1), (2, 0.25)):
        mesh.network.connect((radios[0], index), (radios[1], index))
        mesh.network.connect((radios[0], index), (radios[1], index), loss, one_way=True)
    assert told(mesh, 70) == [("one-way", [0, 1]), ("lossy", [0, 1])]


def test_a_slow_sender_stays_refused_between_its_hellos():
    mesh = line(3, is_signed=True)
    slow = {"hello_interval_ms": 60000, "refresh_interval_ms": 60000, "h_hold_time_ms": 180000}
    mesh.nodes[2].set_parameters(**slow)
    mesh.secure(2, "off")
    assert [told(mesh, 25) for _ in range(4)] == [[("authentication", [2, 1])]] * 4


def test_a_link_that_fails_in_one_ip_version_is_named_if_that_splits_it():
    mesh = line(4, is_dual_stack=True)
    transmit = mesh.network.transmit

    def without_ipv6_in_the_middle(sender, index, source, data):
        middle = mesh.nodes[2], mesh.nodes[3]
        if len(source) == 16:
            mesh.network.disconnect(*middle)
        transmit(sender, index, source, data)
        mesh.network.connect(*middle)

    mesh.network.transmit = without_ipv6_in_the_middle
    assert told(mesh) == [("ip-version", [2, 3])]


def test_routers_with_only_chosen_link_local_addresses_are_no_partition():
    mesh = line(7)
    for number, node in mesh.nodes.items():
        node.set_addresses(f"fe80::{number + 1}")
    assert told(mesh, polled=[0, 2, 6]) == []


@pytest.mark.parametrize("table", ["nhdpxLinkTable", "nhdpxLinkAddrsTable"])
def test_a_view_that_hides_a_table_of_summaries_still_gives_the_links(table):
    mesh = line(4)
    assert told(mesh, hidden=[oid_of(table)]) == [] and len(mesh.mesh.links) == 3


def test_a_second_fault_beyond_a_cut_is_named_and_its_router_is_among_those_cut_off():
    mesh = line(9)
    mesh.network.run(10)
    mesh.network.disconnect(mesh.nodes[4], mesh.nodes[5])
    mesh.nodes[6].set_parameters(h_hold_time_ms=2000)
    mesh.silent.add(8)
    assert told(mesh) == [("timers", [6]), ("partition", [5, 6, 7, 8]), ("no-answer", [8])]
