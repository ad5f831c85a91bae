"""Real packets, through real kernels."""

import json
import re
from itertools import pairwise

import pytest

from nhdpx.lab import Daemon, oid, wait_for
from tests.drivers.loadng import mesh
from tests.drivers.loadng.mesh import Router
from tests.loadng.virtual import ip

pytestmark = pytest.mark.usefixtures("tun")

FAMILIES = pytest.mark.parametrize("family", ["v4", "v6"])

AS_THE_SERVICE = "setpriv", "--bounding-set=-all,+net_bind_service,+net_admin,+net_raw"


@pytest.fixture(scope="module")
def line(module_lab):
    routers = mesh.line(module_lab, 4)
    for router in routers:
        router.host.sysctl("net.ipv4.conf.all.rp_filter", 2)  # as systemd leaves it
    routers[0].start(snmp=True, wrapper=AS_THE_SERVICE)
    return mesh.start(routers)


@FAMILIES
def test_ping_crosses_four_routers_without_loss_and_the_mib_shows_three_hops(line, family):
    first, last = line[0], getattr(line[3], family)
    assert first.ping(last, count=3) == [1, 2, 3]
    addresses = first.snmpd.column(oid("loadngRoutingSetDestIpAddr"))
    [row] = [index for index, address in addresses.items() if address == ip(last)]
    port = line[1].ports[first]
    next_hop = line[1].v4 if family == "v4" else port.link_local
    ours = first.v4 if family == "v4" else first.ports[line[1]].link_local
    expected = {
        "DestIpAddrType": ("INTEGER", 1 if family == "v4" else 2),
        "NextIpAddr": ("OCTET STRING", ip(next_hop)),
        "RouteCost": ("Gauge32", 3),
        "WeakLinks": ("Gauge32", 0),
        "Metric": ("INTEGER", 0),
        "Bidirectional": ("INTEGER", 1),
        "LocalIfaceIpAddr": ("OCTET STRING", ip(ours)),
    }
    names = [oid(f"loadngRoutingSet{name}", *row) for name in expected]
    assert list(first.snmpd.get(*names).values()) == list(expected.values())
    assert first.kernel_routes(int(family[1]))[last]["gateway"] == next_hop
    [shown] = [each for each in first.show("routes") if each["destination"] == last]
    assert (shown["next_hop"], shown["hops"], shown["forwarding"]) == (next_hop, 3, True)


@FAMILIES
def test_a_first_packet_in_fragments_is_not_lost(line, family):
    assert line[3].ping(getattr(line[1], family), "-s4000") == [1]


def test_the_sender_is_told_when_no_route_is_found(line):
    pings = {
        words: line[0].host.spawn("ping", "-n", "-c1", "-W20", address)
        for address, words in [
            ("198.18.0.99", "From 198.18.0.1 icmp_seq=1 Destination Host Unreachable"),
            ("fd00:18::99", "From fd00:18::1 icmp_seq=1 Destination unreachable: Address unreach"),
        ]
    }
    for words, ping in pings.items():
        ping.wait_for_log(words)


def test_a_deleted_route_or_device_comes_back(line):
    router, peer = line[2], line[3]
    assert router.ping(peer.v4) == [1]
    router.host.ip("route del", peer.v4, "proto", 213)
    assert router.ping(peer.v4) == [1]
    router.host.ip("link del nhdpx0")
    wait_for(lambda: "198.18.0.0/24" in router.kernel_routes())
    router.host.run("nft", "flush", "ruleset")
    assert (
        "update @flows { ip saddr . ip daddr }" in router.host.run("nft", "list", "ruleset").stdout
    )


def test_a_route_in_use_stays_and_an_idle_one_leaves_the_kernel(lab):
    a, b, c = mesh.start(mesh.line(lab, 3), "r_hold_time_ms = 2500")
    ping = a.host.spawn("ping", "-n", "-i0.2", "-c25", c.v4)
    ping.wait_for_log("icmp_seq=2 ")
    rreqs = a.show("loadng")[0]
    assert ping.wait() == 0 and len(mesh.replies(ping.log)) == 25
    assert a.show("loadng")[0] == rreqs and rreqs["name"] == "rreq"
    wait_for(lambda: not any(each.kernel_routes().keys() - {"198.18.0.0/24"} for each in (a, b, c)))


@pytest.mark.parametrize(
    ("family", "watch"),
    [("v4", "arp"), ("v6", "ndp"), ("v4", "nhdp"), ("v4", "static"), ("v4", "firewall")],
)
def test_a_running_ping_leaves_a_path_that_drops_everything(lab, family, watch):
    a, b, d = mesh.line(lab, 3)
    c = Router(lab, 4)
    mesh.join(a, c)
    mesh.join(c, d)
    for router in (a, b, c, d) if watch == "static" else ():
        for peer, port in router.ports.items():
            router.host.ip(
                "neighbour add", peer.v4, "lladdr", peer.ports[router].mac, "dev", port.name
            )
    mesh.start([a, b, c, d], '[interface."eth*"]' if watch == "nhdp" else "")
    if watch == "nhdp":
        wait_for(lambda: sum(link["status"] == "symmetric" for link in a.show("links")) == 4)
    target = getattr(d, family)
    ping = a.host.spawn("ping", "-n", "-i0.2", "-c150", target)
    ping.wait_for_log("icmp_seq=3 ")
    device = a.kernel_routes(int(family[1]))[target]["dev"]
    used, spare = (b, c) if device == a.ports[b].name else (c, b)
    if watch == "firewall":  # ARP still gets through
        chain = "chain arriving { type filter hook prerouting priority 0; policy drop; }"
        used.host.run("nft", "-f", "-", stdin=f"table inet wall {{\n{chain}\n}}\n")
    for end in (a, d) if watch != "firewall" else ():
        used.ports[end].drop()
        end.ports[used].drop()

    def longest_gap():
        numbers = mesh.replies(ping.log)
        gap = max(after - before for before, after in pairwise(numbers))
        return gap > 5 and gap

    assert wait_for(longest_gap) * 0.2 < (20 if watch == "firewall" else 10)
    assert a.kernel_routes(int(family[1]))[target]["dev"] == a.ports[spare].name


@pytest.mark.parametrize(
    ("family", "more"), [("v4", ""), ("v6", "rrep_ack_required = true")], ids=["probe", "ack"]
)
def test_a_one_way_link_is_blacklisted_and_avoided(lab, family, more):
    a, b, c = (Router(lab, number) for number in (1, 2, 3))
    # An RREQ leaves by the first link first. If b's copy could overtake the direct one, c would
    # answer that too, and the ping would be over before c had blacklisted anyone.
    for ends in ((a, c), (a, b), (b, c)):
        mesh.join(*ends)
    a.ports[c].drop()
    more += "\nb_hold_time_ms = 60000\nrreq_retries = 8\nrrep_ack_timeout_ms = 1500"
    c.start(more, snmp=True)
    mesh.start([a, b, c], more)
    assert a.ping(getattr(c, family)) == [1]
    assert a.kernel_routes(int(family[1]))[getattr(c, family)]["dev"] == a.ports[b].name
    heard = a.v4 if family == "v4" else a.ports[c].link_local
    assert list(c.snmpd.column(oid("loadngBlacklistedNeighborSetIpAddr")).values()) == [ip(heard)]


def test_a_router_that_stops_tells_those_who_send_through_it(lab):
    a, b, c = mesh.start(mesh.line(lab, 3), "r_hold_time_ms = 600000")
    assert len(a.ping(c.v4, count=8)) == 8
    b.daemon.stop()
    wait_for(lambda: c.v4 not in a.kernel_routes())
    assert {"counter": "received", "name": "rerr", "count": 0} not in a.show("loadng")


def test_a_next_hop_that_goes_on_with_nhdp_alone_is_given_up(lab):
    a, b = mesh.line(lab, 2)
    nhdp = '[interface."eth*"]'
    b.start(nhdp, snmp=True)
    mesh.start([a, b], nhdp)
    wait_for(lambda: sum(link["status"] == "symmetric" for link in a.show("links")) == 2)
    a.host.spawn("ping", "-n", "-i0.2", "-c200", b.v4).wait_for_log("icmp_seq=3 ")
    b.snmpd.set((oid("loadngIfRowStatus", b.ports[a].index), "i", 2))
    wait_for(lambda: b.v4 not in a.kernel_routes())


def test_discoveries_add_no_missed_packets_to_nhdp(lab):
    nhdp = (
        'rrep_ack_required = true\nrreq_rate_limit = 100\n[interface."eth*"]\n'
        "hello_interval_ms = 200\nhello_min_interval_ms = 50\n"
        "hp_max_jitter_ms = 50\nht_max_jitter_ms = 50"
    )
    a, b, c = mesh.start(mesh.line(lab, 3), nhdp)
    wait_for(lambda: sum(link["status"] == "symmetric" for link in b.show("links")) == 4)
    a.host.spawn("ping", "-c1", "198.18.0.99")
    assert a.ping(c.v4) == a.ping(c.v6) == [1]
    heard = min(link["received"] for link in b.show("links"))
    wait_for(lambda: min(link["received"] for link in b.show("links")) > heard + 8)
    links = [link for router in (a, b, c) for link in router.show("links")]
    assert [(link["missed"], link["quality"]) for link in links] == [(0, 1)] * 8


def test_routers_that_share_one_subnet_and_channel_relay_for_each_other_and_a_host(lab):
    routers = mesh.on_one_subnet(lab)
    a, _, c = routers
    laptop = lab.host("laptop")
    lab.link(c.host, laptop, ["198.18.0.65/28"], ["198.18.0.66/28"], names=("lan0", None))
    laptop.ip("route add default via 198.18.0.65")
    c.start('destinations = ["198.18.0.64/28"]')
    mesh.start(routers)
    assert a.ping(c.v4) == a.ping(c.v6) == a.ping("198.18.0.66") == [1]
    assert "Host Unreachable" in laptop.run("ping", "-c1", "-W20", "198.18.0.9", check=False).stdout


def test_an_attached_host_on_the_routers_own_subnet_stays_reachable(lab):
    router, laptop = Router(lab, 1), lab.host("laptop")
    router.ports[None], _ = lab.link(router.host, laptop, ["198.18.0.1/24"], ["198.18.0.66/24"])
    router.start('destinations = ["198.18.0.66"]').ready()
    assert router.ping("198.18.0.66") == [1]


def test_our_routes_go_at_a_stop_or_the_next_start_and_others_stay(lab):
    a, b = mesh.start(mesh.line(lab, 2))
    a.host.ip("route add 198.18.0.77 dev eth0 metric 2690")
    a.host.ip("route add 10.9.0.0/16 dev eth0 proto 213 table 7")
    assert a.ping(b.v4) == a.ping(b.v6) == [1]
    a.host.ip("route add", b.v4, "dev", "eth0")

    def others():
        lines = a.host.ip("route show table all").splitlines()
        return [each for each in lines if re.search(r"0\.77|10\.9|0\.2 dev eth0 scope", each)]

    before = others()
    a.daemon.kill()
    assert (set(a.kernel_routes()), set(a.kernel_routes(6))) == ({b.v4}, {b.v6})
    assert a.host.run("nft", "list", "ruleset").stdout == ""
    a.host.ip("route add 198.18.0.50 dev eth0 proto 213 metric 2690")
    a.host.ip("route add fd00:18::50 dev eth0 proto 213 metric 2690")
    a.daemon.start()
    a.ready()
    assert "removed 4 routes that an earlier run left" in a.daemon.log
    assert "198.18.0.50" not in a.kernel_routes() and "fd00:18::50" not in a.kernel_routes(6)

    assert a.ping(b.v6) == [1]
    second = Daemon(a.host, config=a.config).start()
    assert second.process.wait() == 1 and "stop the nhdpx that has it" in second.log
    assert b.v6 in a.kernel_routes(6)
    assert a.daemon.stop() == 0
    assert (a.kernel_routes(), a.kernel_routes(6)) == ({}, {})
    assert others() == before and len(before) == 3


def test_keys_protect_the_messages_and_doctor_names_a_wrong_one(lab):
    routers = a, b, c = mesh.line(lab, 3)
    for router, secret in zip(routers, "aab", strict=True):
        keys = router.host.directory / "keys.toml"
        keys.write_text(f'[[key]]\nid = "k"\nsecret = "{secret * 64}"\n')
        keys.chmod(0o600)
        router.start(f'[defaults]\nauthentication = "require"\n[daemon]\nkey_file = "{keys}"')
    mesh.start(routers)
    assert a.ping(b.v4) == [1]
    counts = lambda: {(r["counter"], r["name"]): r["count"] for r in c.show("loadng")}  # noqa: E731
    wait_for(lambda: counts()["discarded", "wrong-icv"])
    assert c.show("routes") == []
    c.forbid_redirects()
    findings = json.loads(c.daemon.ask("doctor", "--json", check=False).stdout)
    [finding] = [each for each in findings if each["check"] == "loadng"]
    assert "from 198.18.0.2 are signed with a wrong key" in finding["message"]


@pytest.mark.parametrize("capability", ["net_admin", "net_raw"])
def test_a_missing_privilege_is_one_line_that_names_setup(lab, capability):
    router = Router(lab, 1).start(wrapper=["setpriv", f"--bounding-set=-{capability}"])
    assert router.daemon.process.wait() == 1
    [message] = router.daemon.log.splitlines()
    assert "LOADng cannot" in message and "`nhdpx setup`" in message


def test_without_the_section_nothing_of_loadng_is_imported(lab):
    daemon = Daemon(lab.host("plain"), env={"PYTHONPROFILEIMPORTTIME": "1"}).start()
    daemon.process.wait_for_log("is running")
    modules = set(re.findall(r"nhdpx\S*loadng\S*", daemon.log))
    assert modules == set()
    answer = daemon.ask("show", "routes", check=False)
    assert answer.returncode == 1 and "[loadng]" in answer.stderr


def test_a_gateway_on_hosts_without_ipv6_leads_to_another_network(lab):
    node, gateway, server = (lab.host(name, ipv6=False) for name in ("node", "gateway", "server"))
    port, _ = lab.link(node, gateway, ["198.18.0.1/32"], ["198.18.0.2/32"])
    lab.link(gateway, server, ["198.19.0.1/24"], ["198.19.0.2/24"])
    server.ip("route add default via 198.19.0.1")
    gateway.sysctl("net.ipv4.ip_forward", 1)
    for host, keys in [
        (node, 'prefixes = ["0.0.0.0/0"]'),
        (gateway, 'prefixes = ["198.18.0.0/24"]\ndestinations = ["0.0.0.0/0"]'),
    ]:
        daemon = Daemon(host, config=f'[loadng]\ninterfaces = ["eth0"]\n{keys}').start()
        wait_for(lambda host=host: "nhdpx0" in host.ip("route show proto 213"))
    assert mesh.replies(node.run("ping", "-n", "-c1", "-W10", "198.19.0.2").stdout) == [1]

    port.remove_address("198.18.0.1/32")
    port.add_address("198.18.0.7/32")
    wait_for(lambda: "src 198.18.0.7" in node.ip("route show default proto 213"))
    assert mesh.replies(node.run("ping", "-n", "-c1", "-w20", "198.19.0.2").stdout)
    assert "internal error" not in daemon.log
