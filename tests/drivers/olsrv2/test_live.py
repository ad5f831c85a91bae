"""Beside live olsrd2 routers. These take several minutes, while its metrics settle."""

import json
import time
from itertools import pairwise

import pytest

from nhdpx.lab import Daemon, Snmpd, Snmptrapd, oid, wait_for
from tests.cli.helpers import NHDPX, ROOT, ready, show
from tests.drivers.olsrv2.comparison import differences, named, our_values, their_values
from tests.drivers.olsrv2.olsrd2 import Mesh, Olsrd2

pytestmark = pytest.mark.olsrd2


def test_in_a_mesh_of_ten_our_values_equal_olsrd2s_also_after_a_cut_and_a_restart(lab):
    mesh = Mesh(lab)
    traps, snmpd, olsrd2 = Snmptrapd(mesh.x).start(), Snmpd(mesh.x).start(), mesh.routers["x"]
    daemon = ready(Daemon(mesh.x, "--passive", *Mesh.WATCHED, snmpd=snmpd))

    def wait_until_equal(has_happened):
        """Our walk takes a while, and olsrd2 moves on. So some attempts differ by a last change."""
        deadline = time.monotonic() + 240
        while True:
            ours = our_values(lambda name: snmpd.column(oid(name)))
            theirs = their_values(olsrd2.tables())
            found = differences(ours, theirs) if has_happened(theirs) else "it has not happened"
            if not found:
                return
            assert time.monotonic() < deadline, found
            time.sleep(0.3)

    def has_settled(values):
        metric_in, metric_out, _ = values["links"].get("10.0.0.3", (1, 1, None))
        return len(values["networks"]) == 2 and (metric_out or 0) > 1.4 * metric_in

    wait_until_equal(has_settled)
    names = "nhdpHelloInterval", "nhdpHHoldTime", "olsrv2WillFlooding", "olsrv2WillRouting"
    assert [set(snmpd.column(oid(name)).values()) for name in names] == [{1000}, {8000}, {9}, {5}]

    mesh.cut_links()
    far_link = "10.255.0.6", "10.255.0.9"
    wait_until_equal(lambda it: "10.0.0.2" not in it["links"] and far_link not in it["edges"])

    olsrd2.process.stop()
    wait_for(lambda: len(traps.notifications(oid("nhdpxIfSpeakerChange"))) == len(Mesh.WATCHED))
    assert {each["mode"] for each in show(daemon, "interfaces")} == {"silent"}
    olsrd2.start()
    wait_until_equal(has_settled)
    assert [each["tcs_discarded"] for each in show(daemon, "olsrv2")] == [{}] * len(Mesh.WATCHED)


def test_a_speaking_nhdpx_changes_no_route_of_olsrd2s_to_other_routers(lab):
    """Its HELLOs carry olsrd2's own TLVs 226 and 227."""
    a, b, c, n = map(lab.host, "abcn")
    channel = lab.segment()
    for number, host in ((1, a), (2, b), (9, n)):
        port = channel.attach(host, f"10.0.0.{number}/24", f"fd00::{number}/64")
    lab.link(b, c, ["10.0.2.2/24", "fd02::2/64"], ["10.0.2.3/24", "fd02::3/64"])
    quick = "interface.hello_interval=0.5", "olsrv2.tc_interval=1"
    routers = [
        Olsrd2(host, *names, settings=quick)
        for host, names in ((a, ["eth0"]), (b, ["eth0", "eth1"]), (c, ["eth0"]))
    ]

    def routes():
        return [router.routes() for router in routers]

    wait_for(lambda: all(each in str(routes()[0]) for each in ("10.0.2.3", "fd02::3")), timeout=90)
    time.sleep(10)
    before = routes()
    daemon = ready(Daemon(n, "eth0"))
    wait_for(lambda: [each["status"] for each in show(daemon, "links")] == ["symmetric"] * 4)
    for _ in range(15):
        time.sleep(1)
        assert routes() == before
    seen = {row["link_bindto"]: row for row in routers[0].table("link")}
    assert seen["10.0.0.9"]["link_status"] == "symmetric"
    assert seen["10.0.0.9"]["link_mac"] == port.mac  # so it did read our TLVs


def _lan(name, prefix, **more):
    return [
        f"olsrv2_lan[{name}].{key}={value}" for key, value in {"prefix": prefix, **more}.items()
    ]


_UNUSUAL_NETWORKS = [
    *_lan("default", "0.0.0.0/0"),
    *_lan("neighbour", "10.255.0.4/32"),
    *_lan("itself", "10.255.0.3/32"),
    *_lan("any", "::/0", source_prefix="2001:db8:aa::/48"),
    *_lan("some", "2001:db8:bb::/48", source_prefix="2001:db8:cc::/52"),
    *(
        word
        for n in range(150)
        for word in _lan(f"n{n}", f"2001:db8:{n + 256:x}:{n * 401:x}::{n + 1:x}:0/112")
    ),
]


def test_show_and_snmp_have_what_olsrd2_routes_by_where_the_rfc_says_otherwise(lab):
    """A line of four. The third is a gateway that splits its TCs, and the fourth is cut off."""
    hosts = [lab.host(name) for name in "xbgd"]
    for at, pair in enumerate(pairwise(hosts)):
        *_, last = lab.link(*pair, *([f"10.0.{at}.{n}/24", f"fd00:{at}::{n}/64"] for n in (1, 2)))
    routers = []
    for number, host in enumerate(hosts, 1):
        host.ip(f"address add 10.255.0.{number}/32 dev lo")
        host.ip(f"address add fd00:ff::{number}/128 dev lo")
        quick = "interface.hello_interval=0.5", "interface.hello_validity=4", "olsrv2.tc_interval=1"
        names = ["eth0", "eth1"][: 1 + (number in (2, 3))]
        own = {1: _lan("other", "10.255.0.2/32"), 3: _UNUSUAL_NETWORKS}.get(number, ())
        routers.append(Olsrd2(host, *names, "lo", settings=(*quick, *own)))
    snmpd = Snmpd(hosts[0]).start()
    daemon = ready(Daemon(hosts[0], "--passive", "eth0", snmpd=snmpd))
    credentials = hosts[0].directory / "credentials"
    credentials.write_text("defVersion 2c\ndefCommunity public\n")

    def shown(table, *agent):
        if not agent:
            return show(daemon, table)
        command = *NHDPX, "show", table, "--json", *agent, "--snmp-config", credentials
        return json.loads(hosts[0].run(*command, env=snmpd.environment, cwd=ROOT).stdout)

    def is_as_in_olsrd2(has_fourth):
        ours = {"10.255.0.1", "fd00:ff::1"}
        edges = {
            (row["node"], row["edge"])
            for row in routers[0].table("edge", "olsrv2info")
            if row["edge"] not in ours
        }
        networks = {
            (row["node"], row["attached_net"], row["attached_net_src"])
            for row in routers[0].table("attached_network", "olsrv2info")
        }
        if len(networks) != 155 or (("fd00:ff::3", "fd00:ff::4") in edges) != has_fourth:
            return False
        if any(each.startswith("fd00:ff::4 ") for each in routers[0].routes()) != has_fourth:
            return False
        for agent in ((), (Snmpd.ADDRESS,)):
            links = {(row["router"], row["neighbor"]) for row in shown("advertised", *agent)}
            offered = {
                (
                    row["router"],
                    row["network"],
                    row["source"] or ("::/0" if ":" in row["network"] else "0.0.0.0/0"),
                )
                for row in shown("gateways", *agent)
                if not row["is_local"]
            }
            if {each for each in links if ours.isdisjoint(each)} != edges or offered != networks:
                return False
        return True

    wait_for(lambda: is_as_in_olsrd2(has_fourth=True), timeout=90)
    assert any(each.startswith("default from 2001:db8:aa::/48") for each in routers[0].routes())
    last.drop()
    wait_for(lambda: is_as_in_olsrd2(has_fourth=False), timeout=60)
    kept = map(named, snmpd.column(oid("olsrv2TibRouterTopologySetSeqNo")))
    assert ("fd00:ff::3", "fd00:ff::4") in kept  # so its TCs were split
    assert show(daemon, "olsrv2")[0]["tcs_discarded"] == {}
