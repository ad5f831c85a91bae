"""doctor says why an interface hears no one."""

import json
import socket
import threading
from contextlib import contextmanager

from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import Dot1Q, Ether

from nhdpx.capture.layers import AddressBlock, Message, Rfc5444, Tlv
from nhdpx.common.address import Family
from nhdpx.control.client import ask
from nhdpx.control.records import SHOW
from nhdpx.doctor.checks import CHECKS
from nhdpx.doctor.firewall import firewall_fix
from nhdpx.lab import Daemon, wait_for
from tests.cli.helpers import NHDPX, QUICK, hello, numbered, ready
from tests.doctor.helpers import CONFIG, append, obey, quoted

PORT = UDP(sport=269, dport=269)


def frame(number, *layers):
    packet = Ether(src=f"02:00:00:00:09:{number:02x}", dst="ff:ff:ff:ff:ff:ff")
    for layer in layers:
        packet /= layer
    return bytes(packet)


def hello_from(number, source=None, to="224.0.0.109", *, tag=(), udp=PORT, listing=()):
    source = source or f"10.0.0.{number}"
    return frame(number, *tag, IP(src=source, dst=to), udp, hello(source, listing))


@contextmanager
def sending(port, *frames):
    """Repeats the frames on a lab link, for at most a minute."""
    stop = threading.Event()
    with port.host.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind((port.name, 0))

        def repeat():
            for _ in range(600):
                for each in frames:
                    raw.send(each)
                if stop.wait(0.1):
                    return

        thread = threading.Thread(target=repeat)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def doctor(site, *checks, wrapper=()):
    skips = [f"--skip={each}" for each in CHECKS if each not in checks]
    socket_option = "--control-socket", site.daemon.control_socket
    result = site.run(*wrapper, *NHDPX, "doctor", "--json", *skips, *socket_option, check=False)
    found = json.loads(result.stdout)
    assert result.returncode == any(each["status"] == "fault" for each in found)
    return found


def the_one(findings, status, *words):
    (found,) = (each for each in findings if all(word in each["message"] for word in words))
    assert found["status"] == status
    return found["fix"]


def links(site, status=None):
    found = ask(str(site.daemon.control_socket), SHOW, table="links")
    return {each["address"] for each in found if status in (None, each["status"])}


def test_an_interface_that_has_heard_no_one_is_a_warning_with_or_without_root(site):
    ready(site.daemon)
    found = doctor(site, "links", "hellos")
    the_one(found, "warning", "eth0: it has heard no one")
    the_one(found, "warning", "eth0: no one is sending")
    found = doctor(site, "links", "hellos", wrapper=("setpriv", "--bounding-set=-net_raw"))
    assert [each["status"] for each in found] == ["warning", "skipped"]
    assert "as root" in found[1]["message"]


def test_each_sender_that_is_no_neighbour_gets_its_own_cause(site):
    site.host.sysctl("net.ipv4.conf.eth0.rp_filter", 2)
    site.host.ip("address add 10.0.0.200/32 dev lo")
    ready(site.daemon)
    ipv6 = IPv6(src="fe80::6", dst="ff02::6d")
    with sending(
        site.peer,
        frame(2, IP(src="10.0.0.2", dst="10.0.0.255"), UDP(dport=698), bytes(20)),
        frame(3, IPv6(src="fe80::3", dst="ff02::1:6"), UDP(dport=6696), b"\x2a\2\0\0"),
        frame(4, IP(src="10.0.0.4", dst="224.0.0.109", proto=138), hello("10.0.0.4")),
        frame(5, IP(src="10.0.0.5", dst="224.0.0.109"), PORT, b"\0"),
        frame(6, fragment6(ipv6 / IPv6ExtHdrFragment() / PORT / (b"\0" + b"\xff" * 2000), 1280)[0]),
        hello_from(7, tag=[Dot1Q(vlan=12)]),
        hello_from(8, to="255.255.255.255"),
        hello_from(9, udp=UDP(sport=269, dport=269, chksum=1)),
        frame(14, IP(src="10.0.0.14", dst="224.0.0.109", chksum=1), PORT, hello("10.0.0.14")),
        hello_from(10, "10.7.7.7"),
        hello_from(11, "10.0.0.200"),
        frame(12, IP(src="10.0.0.12", dst="224.0.0.251"), UDP(dport=5353), bytes(12)),
        frame(13, IP(src="10.0.0.13", dst="224.0.0.109", proto=17), b"\1\x0d\1\x0d"),
    ):
        found = doctor(site, "hellos")
        assert len(found) == 10
        the_one(found, "warning", "10.0.0.2 ", "OLSRv1")
        the_one(found, "warning", "fe80::3", "Babel")
        the_one(found, "warning", "10.0.0.4", "IP protocol 138")
        the_one(found, "warning", "10.0.0.5", "no HELLO")
        the_one(found, "warning", "10.0.0.7", "VLAN 12")
        the_one(found, "warning", "10.0.0.8", "go to 255.255.255.255")
        the_one(found, "fault", "10.0.0.14, 10.0.0.9", "checksum")
        assert "10.0.0.200/32" in the_one(found, "fault", "10.0.0.200", "has that address too")
        assert links(site) == set()
        obey(site, the_one(found, "fault", "10.7.7.7", "rp_filter"))
        wait_for(lambda: links(site) == {"10.7.7.7"})
        obey(site, the_one(found, "fault", "fe80::6", "over IPv6"))
        wait_for(lambda: "fe80" in site.host.ip("address show eth0"))


def test_a_firewall_is_named_and_the_printed_rule_opens_each_chain_that_drops(site):
    site.host.run(
        "nft",
        "table inet filter { chain INPUT { type filter hook input priority 0; "
        "udp dport 269 drop; }; };"
        "table ip moat { chain pre { type filter hook prerouting priority 0; policy drop; }; };"
        "table ip count { chain in { type filter hook input priority 0; counter; }; }",
    )
    ready(site.daemon)
    Daemon(site.peer.host, "eth0", config=QUICK).start().process.wait_for_log("is running")
    fix = the_one(doctor(site, "hellos"), "fault", "from 10.0.0.2", "a firewall")
    assert "count" not in fix
    obey(site, fix)
    wait_for(lambda: links(site, "symmetric"))
    assert {each["status"] for each in doctor(site, "links", "hellos", "limits")} == {"ok"}


def test_an_ip_version_that_is_off_here_and_the_only_one_there(site):
    site.daemon.config_path.write_text(CONFIG + "ipv4 = false\n")
    site.host.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
    wait_for(lambda: "fe80" in site.host.ip("address show eth0"))
    ready(site.daemon)
    with sending(site.peer, hello_from(2)):
        fix = the_one(doctor(site, "hellos"), "fault", "10.0.0.2", "over IPv4")
        site.daemon.reload(CONFIG + quoted(fix))
        wait_for(lambda: links(site))


def test_with_neighbours_it_still_names_a_limit_a_poor_link_and_lost_packets(site):
    config = f"{CONFIG}initial_pending = true\ninitial_quality = 0.0\n[limits]\n"
    site.daemon.config_path.write_text(config + "links = 2\n")
    site.host.run(
        "nft",
        "table ip wall { chain in { type filter hook input priority 0; "
        "ip saddr 10.0.0.7 numgen inc mod 4 != 0 drop; }; }",
    )
    ready(site.daemon)
    large = (
        IP(src="10.0.0.8", dst="224.0.0.109") / PORT / hello("10.0.0.8", numbered("11.0.0.1", 900))
    )
    lossy = [hello_from(7), frame(8, fragment(large)[0])]
    with sending(site.peer, *map(hello_from, range(2, 7)), *lossy):
        wait_for(lambda: len(links(site)) == 2)
        found = doctor(site, "hellos", "limits")
        the_one(found, "warning", "10.0.0.7", "fewer than half")
        assert any("later fragments" in each["message"] for each in found)
        site.daemon.reload(config + quoted(the_one(found, "fault", "links = 2 is refusing")))
        wait_for(lambda: len(links(site)) == 6)
        the_one(doctor(site, "limits"), "ok", "none is refusing")


def test_a_link_that_its_quality_holds_back(site):
    site.daemon.config_path.write_text(f"{CONFIG}initial_pending = true\ninitial_quality = 0.0\n")
    site.peer.host.run(
        "nft",
        "table ip loss { chain out { type filter hook output priority 0; "
        "udp dport 269 numgen inc mod 2 0 drop; }; }",
    )
    ready(site.daemon)
    ready(Daemon(site.peer.host, config=CONFIG))
    the_one(doctor(site, "hellos"), "warning", "10.0.0.2 arrive, but the link is pending")


def test_an_anycast_address_on_every_router_is_mended_by_ignore_addresses(site):
    for port in (site.port, site.peer):
        port.add_address("10.9.9.9/32")
    ready(site.daemon)
    peer = ready(Daemon(site.peer.host, config=CONFIG))
    fix = the_one(doctor(site, "hellos"), "fault", "claim one of our addresses: 10.9.9.9")
    assert quoted(fix) == 'ignore_addresses = ["10.9.9.9/32"]'
    for daemon in (site.daemon, peer):
        daemon.reload(f"{QUICK}{quoted(fix)}\n[interface.eth0]\n")
    wait_for(lambda: links(site, "symmetric") == {"10.0.0.2"})
    the_one(doctor(site, "interfaces"), "ok", "left out", "10.9.9.9")


def test_an_address_that_two_neighbours_share(site):
    ready(site.daemon)

    def claiming(number):
        source = f"10.0.0.{number}"
        own = AddressBlock.of([source, "10.9.9.9"], [Tlv(type=2, value=b"\0")])
        payload = Rfc5444(messages=[Message(tlvs=[Tlv(type=1, value=b"\xa0")], blocks=[own])])
        return frame(number, IP(src=source, dst="224.0.0.109"), PORT, payload)

    with sending(site.peer, claiming(2), claiming(3)):
        fix = the_one(doctor(site, "hellos"), "warning", "10.0.0.2, 10.0.0.3 each claim 10.9.9.9")
    assert '["10.9.9.9/32"]' in fix


def test_a_table_that_a_program_owns_gets_no_rule_that_would_be_refused(site):
    table = "flags owner; chain in { type filter hook input priority 0; policy drop; };"
    script = f"{{ echo 'add table inet mine {{ {table} }}'; sleep 60; }} | nft -i"
    site.host.spawn("sh", "-c", script)
    wait_for(lambda: "chain in" in site.host.run("nft", "list ruleset").stdout)
    fix = site.host.call(lambda: firewall_fix("eth0", Family.IPV4))
    assert "owns the nftables table inet mine" in fix and "insert" not in fix


def test_a_passive_interface_recovers_and_nothing_is_guessed_from_another_namespace(site):
    site.daemon.config_path.write_text(CONFIG + "passive = true\n")
    site.port.down()
    ready(site.daemon)
    with site.host.socket() as hog:
        hog.bind(("0.0.0.0", 269))
        site.port.up()
        site.daemon.process.wait_for_log("cannot use UDP port")
    site.daemon.process.wait_for_log("listening works")
    found = doctor(site, "interfaces", "rp-filter", wrapper=("unshare", "--net"))
    assert [each["status"] for each in found] == ["warning", "ok", "skipped"]


def test_ipv6_alone_where_the_kernel_has_it_off(site):
    site.daemon.config_path.write_text(CONFIG + "ipv4 = false\n")
    ready(site.daemon)
    obey(site, the_one(doctor(site, "interfaces"), "fault", "no usable address"))
    wait_for(lambda: doctor(site, "interfaces")[0]["status"] == "ok")


def test_a_bridge_port_is_told_to_use_its_bridge(site):
    site.host.ip("link add br0 up type bridge")
    site.host.ip("link set eth0 master br0")
    site.host.ip("address add 10.0.0.3/24 dev br0")
    ready(site.daemon)
    Daemon(site.peer.host, "eth0", config=QUICK).start()
    found = doctor(site, "interfaces", "hellos")
    assert [each["status"] for each in found] == ["fault", "skipped"]  # no firewall is blamed
    fix = the_one(found, "fault", "eth0: it is a port of the bridge br0")
    site.daemon.reload(f"{QUICK}[interface.{quoted(fix).removeprefix('nhdpx setup ')}]\n")
    wait_for(lambda: links(site, "symmetric"))


def test_another_name_and_a_duplicate_address(site):
    site.host.ip("link property add dev eth0 altname uplink")
    append(site.daemon.config_path, "[interface.uplink]")
    for host in (site.peer.host, site.host):
        host.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
        wait_for(lambda h=host: "fe80" in h.ip("address show eth0"))
    site.peer.host.ip("address add fd00::1/64 dev eth0 nodad")
    site.host.sysctl("net.ipv6.conf.eth0.accept_dad", 1)
    site.port.add_address("fd00::1/64")
    ready(site.daemon)
    wait_for(lambda: "dadfailed" in site.host.ip("address"))
    found = doctor(site, "interfaces")
    assert "setup eth0" in the_one(found, "fault", "uplink: that is an alternative name of eth0")
    obey(site, the_one(found, "fault", "duplicate address detection failed for fd00::1"))
    site.daemon.reload(CONFIG)
    site.is_cured("interfaces")
