"""Sweeps and gateways, with real daemons and default settings."""

import json

import pytest

from nhdpx.lab import wait_for
from tests.drivers.loadng import mesh, traffic
from tests.drivers.loadng.traffic import AS_GATEWAY, EVERYWHERE, OUTSIDE

pytestmark = pytest.mark.usefixtures("tun")


@pytest.fixture(scope="module")
def line(module_lab):
    return traffic.line_to_gateway(module_lab, 3)


def test_50_connections_through_a_gateway_open_within_3_s(line):
    (client, *_), outside = line
    assert len(traffic.connect_to_all(client.host, outside, OUTSIDE, timeout=3)) == 50


def test_a_live_router_is_reached_within_3_s_of_a_sweep(line):
    (first, _, last), _ = line
    last.host.ip("address add 198.18.0.9 dev lo")  # to which no test has made a route
    traffic.sweep(first.host)
    assert first.ping("198.18.0.9", "-W3") == [1]


def test_a_gateway_without_its_uplink_relays_to_another_and_later_serves_again(lab):
    client, near, far = routers = mesh.line(lab, 3)
    _, near_cable = traffic.attach_outside(near)
    traffic.attach_outside(far)
    client.start(prefixes=EVERYWHERE)
    mesh.start(routers, AS_GATEWAY)
    ping = client.host.spawn("ping", "-n", "-i0.2", "-c300", OUTSIDE[0])

    def wait_for_gateway_at(hops):
        earlier = len(ping.log)
        wait_for(lambda: f"ttl={64 - hops} " in ping.log[earlier:])

    wait_for_gateway_at(1)
    near_cable.down()
    wait_for_gateway_at(2)
    findings = json.loads(near.daemon.ask("doctor", "--json", check=False).stdout)
    assert any("no gateway to 0.0.0.0/0" in each["message"] for each in findings)

    near_cable.up()
    near_cable.host.ip("route add default via 198.19.1.1")
    near.daemon.process.wait_for_log("no longer waits for an uplink")
    far.daemon.stop()
    assert client.ping(OUTSIDE[1]) == [1]
