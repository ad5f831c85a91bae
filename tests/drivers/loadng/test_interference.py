"""What other programs change under LOADng is put back, or doctor names it."""

import json

import pytest

from nhdpx.lab import wait_for
from tests.drivers.loadng import mesh

pytestmark = pytest.mark.usefixtures("tun")


@pytest.fixture(scope="module")
def routers(module_lab):
    routers = mesh.line(module_lab, 3)
    for router in routers:
        router.forbid_redirects()
    return mesh.start(routers, "r_hold_time_ms = 600000")


def findings(router):
    found = json.loads(
        router.daemon.ask("doctor", "--json", "--skip", "hellos", check=False).stdout
    )
    return [(each["status"], each["message"]) for each in found if each["check"] == "loadng"]


@pytest.mark.parametrize("family", [4, 6])
def test_flushed_routes_return_with_no_traffic_to_ask_for_them(routers, family):
    first, _, last = routers
    address = last.v4 if family == 4 else last.v6
    assert first.ping(address) == [1]
    before = first.kernel_routes(family)
    assert address in before
    first.host.ip(f"-{family} route flush proto 213")
    wait_for(lambda: first.kernel_routes(family) == before)
    first.daemon.process.wait_for_log("routes that were removed from the kernel")
    assert first.ping(address) == [1]


def test_the_route_returns_once_ipv6_is_allowed_on_the_device_again(routers):
    router = routers[1]
    router.host.sysctl("net.ipv6.conf.nhdpx0.disable_ipv6", 1)
    wait_for(lambda: "cannot change the kernel's route to fd00:18::/64" in str(findings(router)))
    router.host.sysctl("net.ipv6.conf.nhdpx0.disable_ipv6", 0)
    wait_for(lambda: "fd00:18::/64" in router.kernel_routes(6))


@pytest.mark.parametrize(
    "command",
    [
        "flush ruleset",
        "delete table ip nhdpx",
        "flush table ip nhdpx",
        "flush chain ip nhdpx leaving",
    ],
)
def test_nft_cannot_remove_our_rules(routers, command):
    host = routers[0].host
    host.run("nft", command, check=False)
    assert "@flows" in host.run("nft", "list table ip nhdpx").stdout


@pytest.mark.parametrize(
    ("change", "undo", "prefix"),
    [
        ("rule add to 198.18.0.0/16 prohibit", "rule del prohibit", "198.18.0.0/24"),
        ("-6 rule add to fd00::/16 prohibit", "-6 rule del prohibit", "fd00:18::/64"),
        ("route add 198.18.0.0/24 dev eth0", "route del 198.18.0.0/24 dev eth0", "198.18.0.0/24"),
    ],
)
def test_doctor_names_a_rule_or_route_that_takes_a_prefix_from_us(routers, change, undo, prefix):
    router = routers[0]
    router.host.ip(change)
    found = findings(router)
    router.host.ip(undo)
    assert found == [
        ("fault", f"the kernel does not send {prefix} to nhdpx0, so no route is sought")
    ]


def test_doctor_warns_of_a_firewall_that_forwards_nothing_but_not_of_a_narrower_route(routers):
    relay = routers[1]
    chain = "add chain inet fw onward { type filter hook forward priority 0; policy drop; }"
    relay.host.run("nft", f"add table inet fw; {chain}")
    relay.host.ip("route add 198.18.0.128/25 dev eth0")
    [(status, message)] = findings(relay)
    assert status == "warning" and "chain onward drops" in message
    relay.host.run("nft", 'add rule inet fw onward oifname { "nhdpx0", "eth0", "eth1" } accept')
    assert [status for status, _ in findings(relay)] == ["ok"]
