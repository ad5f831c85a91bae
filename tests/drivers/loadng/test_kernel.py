"""What the kernel really does: leftovers, links of different widths, and redirects."""

import json
import shlex
import socket
from contextlib import closing

import pytest

from nhdpx.common.address import parse_address
from nhdpx.drivers.loadng.flows import FlowMeter
from nhdpx.lab import wait_for
from tests.drivers.loadng import mesh

pytestmark = pytest.mark.usefixtures("tun")

IP_MTU_DISCOVER, IP_PMTUDISC_DONT = 10, 0


@pytest.fixture(scope="module")
def widths(module_lab):
    """wide =1500= router -1300- narrow"""
    _, router, narrow = routers = mesh.line(module_lab, 3)
    for port in (router.ports[narrow], narrow.ports[router]):
        port.host.ip("link set mtu 1300 dev", port.name)
    for number in range(10, 20):  # an address for each test, so that each needs a discovery
        narrow.host.ip("address add dev lo", f"198.18.0.{number}")
        narrow.host.ip("address add dev lo", f"fd00:18::{number}")
    return mesh.start(routers, "rreq_rate_limit = 20")


def test_a_first_packet_as_large_as_the_wide_link_arrives(widths):
    wide, router, _ = widths
    assert router.ping(wide.v6, "-Mdo", "-s1400", count=2) == [1, 2]


@pytest.mark.parametrize("address", ["198.18.0.10", "fd00:18::10"])
def test_a_first_packet_too_large_for_the_narrow_link_tells_its_sender_the_mtu(widths, address):
    ping = widths[1].host.run("ping", "-n", "-c1", "-W10", "-Mdo", "-s1400", address, check=False)
    assert "mtu=1300" in ping.stdout.replace(" ", "")


@pytest.mark.parametrize("address", ["198.18.0.11", "fd00:18::11"])
def test_first_fragments_are_split_again_for_the_narrow_link(widths, address):
    assert widths[1].ping(address, "-s4000") == [1]


def test_a_first_packet_that_may_be_fragmented_crosses_the_narrow_link_whole(widths):
    _, router, narrow = widths
    payload = bytes(range(200)) * 7
    with router.host.socket() as sender, narrow.host.socket() as receiver:
        receiver.bind(("198.18.0.12", 0))
        receiver.settimeout(10)
        sender.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
        sender.sendto(payload, receiver.getsockname())
        assert receiver.recv(2000) == payload


def test_it_starts_after_a_crash_that_left_a_route_with_a_path_mtu_exception(widths):
    wide, _, narrow = widths
    assert wide.ping(narrow.v6) == wide.ping(narrow.v4) == [1]
    for address in (narrow.v6, narrow.v4):
        wide.ping(address, "-Mdo", "-s1400")
        assert "mtu 1300" in wide.host.ip("route get", address)
    wide.daemon.kill()
    wide.daemon.start()
    wide.ready()
    assert narrow.v6 not in wide.kernel_routes(6) and "LOADng: cannot" not in wide.daemon.log
    assert wide.ping(narrow.v6) == [1]


def test_no_kind_of_leftover_and_no_table_of_our_name_stops_the_start(lab):
    router, peer = mesh.line(lab, 2)
    router.host.ip("nexthop add id 1 dev eth0")
    leftovers = [
        "198.18.0.40 tos 0x10 dev eth0",
        "blackhole 198.18.0.41",
        "198.18.0.42 nhid 1",
        "default dev eth0",
        "unreachable fd00:18::40",
        "fd00:18::41 from fd00:19::/64 dev eth0",
    ]
    for words in leftovers:
        router.host.ip(f"{'-6' if ':' in words else '-4'} route add {words} proto 213")
    hops = "nexthop via fe80::8 dev eth0 nexthop via fe80::9 dev eth0"
    router.host.ip(f"route add fd00:18::42 proto 213 {hops}")
    router.host.run("nft", "add table ip nhdpx; add chain ip nhdpx theirs")
    mesh.start([router, peer])
    assert (set(router.kernel_routes()), set(router.kernel_routes(6))) == (
        {"198.18.0.0/24"},
        {"fd00:18::/64"},
    )
    assert "removed 7 routes" in router.daemon.log
    assert "theirs" in router.host.run("nft", "list table ip nhdpx").stdout
    assert "@flows" in router.host.run("nft", "list table ip nhdpx-flows").stdout


def test_the_rules_for_600_prefixes_fit_one_batch(lab):
    prefixes = [parse_address(f"10.{n // 250}.{n % 250}.0/24") for n in range(600)]
    host = lab.host("router")
    with closing(host.call(FlowMeter)) as meter:
        meter.watch(prefixes)
        assert host.run("nft", "list ruleset").stdout.count("@flows") == 600


def test_a_table_of_our_name_that_another_process_owns_is_left_alone(lab):
    host = lab.host("router")
    with closing(host.call(FlowMeter)) as theirs, closing(host.call(FlowMeter)) as ours:
        theirs.watch([parse_address("10.1.0.0/24")])
        ours.watch([parse_address("10.2.0.0/24")])
        assert "10.1.0.0/24" in host.run("nft", "list table ip nhdpx").stdout
        assert "10.2.0.0/24" in host.run("nft", "list table ip nhdpx-flows").stdout


def test_doctor_names_the_redirects_of_a_shared_channel_and_its_fix_ends_them(lab):
    routers = mesh.on_one_subnet(lab)
    for router in routers:
        for key in ("send_redirects", "accept_redirects"):
            router.host.sysctl(f"net.ipv4.conf.eth0.{key}", 1)
    first, relay, last = mesh.start(routers)

    def redirects():
        counters = relay.host.run("nstat", "-asz", "IcmpOutRedirects").stdout
        return int(counters.split()[2])

    def findings():
        found = json.loads(relay.daemon.ask("doctor", "--json", check=False).stdout)
        return [each for each in found if each["check"] == "loadng"]

    assert first.ping(last.v4) == [1]
    wait_for(redirects)
    [harmless_here] = findings()
    relay.host.sysctl("net.ipv4.conf.all.accept_redirects", 1)
    relay.host.sysctl("net.ipv6.conf.eth0.forwarding", 0)
    ipv4, ipv6 = findings()
    assert [each["status"] for each in (harmless_here, ipv4, ipv6)] == ["warning", "fault", "fault"]
    for each in (harmless_here, ipv4):
        assert "send_redirects" in each["message"] and "accept_redirects" in each["message"]

    for each in (ipv4, ipv6):
        relay.host.run(*shlex.split(each["fix"].split("`")[1]))
    relay.host.ip("route flush cache")
    before = redirects()
    assert first.ping(last.v4, count=3) == [1, 2, 3]
    assert redirects() == before and [each["status"] for each in findings()] == ["ok"]
