"""What we make of a link and its addresses, as the real kernel reports them."""

import errno
import os
import socket
import struct

import pytest

from nhdpx.common.address import Family, format_address, format_ip, parse_address
from nhdpx.lab import wait_for
from nhdpx.linux import speakers, udp
from nhdpx.linux.interfaces import RTM_NEWLINK, apply_message, read_interfaces
from nhdpx.linux.netlink import attribute


@pytest.fixture
def us(lab):
    us, peer = lab.host("us", ipv6=False), lab.host("peer", ipv6=False)
    lab.link(us, peer, (), ["10.0.0.2/24"])
    lab.link(us, peer, (), ["10.0.0.2/24"])
    return us


def eth0(host):
    return host.call(read_interfaces)[host.if_index("eth0")]


def add(host, *addresses, device="eth0"):
    for each in addresses:
        host.ip(f"address add dev {device} {each}")


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        ("10.9.9.9/32", "10.0.0.1/24"),
        ("10.9.9.9/32", "10.0.0.1 peer 10.0.0.2"),
        ("169.254.3.4/16", "10.0.0.1/24"),
        ("10.9.9.9/24 scope link", "10.0.0.1/24"),
        ("10.9.9.9/24 preferred_lft 0", "10.0.0.1/24"),
        ("fd00::9/64", "fe80::1/64"),
        ("fd00::9/128", "fd00::1/64"),
        ("fd00::9/128", "fd00::1 peer fd00::2"),
        ("fd00::9/64 preferred_lft 0", "fd00::1/64"),
    ],
)
def test_the_source_is_one_that_a_neighbour_can_route_to_in_whichever_order(us, worse, better):
    us.ip("link set eth0 addrgenmode none")
    us.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
    for order in ((worse, better), (better, worse)):
        us.ip("address flush dev eth0")
        add(us, *(f"{each} nodad" if ":" in each else each for each in order))
        assert [*map(format_ip, eth0(us).sources.values())] == [better.split()[0].split("/")[0]]
        assert len(eth0(us).advertised) == 2


def test_a_group_or_an_address_of_this_host_alone_is_not_ours_and_one_with_a_label_is(us):
    us.ip("link set eth0 addrgenmode none")
    us.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
    add(us, "239.2.3.1/32 autojoin", "239.2.3.2/32", "ff05::7/128 autojoin")
    add(us, "10.8.0.1/32 scope host", "127.0.0.9/8 scope global", "10.0.0.1/24 label eth0:1")
    assert [*map(format_address, eth0(us).addresses)] == ["10.0.0.1"]


def test_an_ignored_address_is_never_the_source(us):
    add(us, "10.0.0.100/24", "10.0.0.1/24")
    interface = eth0(us)
    interface.ignored = (parse_address("10.0.0.96/28"),)
    assert [*map(format_address, interface.advertised)] == ["10.0.0.1"]
    assert format_ip(interface.sources[Family.IPV4]) == "10.0.0.1"


def test_the_end_of_a_wifi_scan_changes_nothing(us):
    interfaces, before = us.call(read_interfaces), eth0(us)
    scan = struct.pack("=4xiI4x", before.index, before.flags) + attribute(11, bytes(8))
    apply_message(interfaces, RTM_NEWLINK, scan + attribute(3, b"eth0\0"))
    assert (interfaces[before.index].mac, interfaces[before.index].mtu) == (before.mac, 1500)


def muted(host):
    def look():
        interfaces = read_interfaces()
        found = (
            each.name
            for each in interfaces.values()
            if speakers.has_other_speaker(Family.IPV4, each, interfaces, ())
        )
        return sorted(found)

    return host.call(look)


@pytest.mark.parametrize("bound", ["10.0.0.1", "0.0.0.0"])
def test_a_speaker_mutes_only_its_own_interface_even_with_a_shared_address(us, bound):
    for device in ("eth0", "eth1"):
        add(us, "10.0.0.1/32", device=device)
    with us.socket() as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"eth1")
        other.bind((bound, 269))
        assert muted(us) == ["eth1"]
    assert muted(us) == []


def test_without_sock_diag_a_speaker_is_still_found_by_its_address(us, monkeypatch):
    asked = []

    def refuse(*question):
        asked.append(question)
        raise OSError(errno.ENOENT, "no such module")

    monkeypatch.setattr(speakers, "ask_kernel", refuse)
    monkeypatch.setattr(speakers, "_without_sock_diag", set())
    add(us, "10.0.0.1/24")
    with us.socket() as other:
        other.bind(("10.0.0.1", 269))
        assert muted(us) == ["eth0"]
    assert len(asked) == 1


@pytest.mark.parametrize("family", Family)
@pytest.mark.parametrize(
    "refusals",
    [
        {udp.SO_BINDTOIFINDEX: errno.ENOPROTOOPT},
        {udp.SO_BINDTOIFINDEX: errno.ENOPROTOOPT, socket.SO_BINDTODEVICE: errno.EPERM},
        {udp.SO_BINDTOIFINDEX: errno.EPERM},
    ],
    ids=["4.19 as root", "4.19", "5.4"],
)
def test_on_an_older_kernel_each_socket_still_keeps_to_its_interface(
    lab, monkeypatch, refusals, family
):
    def setsockopt(self, level, option, value, real=socket.socket.setsockopt):
        if level == socket.SOL_SOCKET and option in refusals:
            raise OSError(refusals[option], os.strerror(refusals[option]))
        real(self, level, option, value)

    monkeypatch.setattr(socket.socket, "setsockopt", setsockopt)
    us, peer = lab.host("us"), lab.host("peer")
    ours, theirs = ["10.0.0.1/32", "fd00::1/128"], ["10.0.0.2/32", "fd00::2/128"]
    links = [lab.link(us, peer, ours, theirs) for _ in range(2)]
    source = parse_address(ours[family is Family.IPV6])[:family]
    us.call(udp.probe_port)
    groups = [peer.call(lambda f=far: udp.open_group_socket(family, f.index)) for _, far in links]
    for near, _ in links:
        for host in (us, peer):
            wait_for(lambda h=host, n=near: "fe80" in h.ip("address show dev", n.name))
        with us.call(lambda n=near: udp.open_source_socket(source, n.index)) as sender:
            sender.sendto(near.name.encode(), udp.socket_address(udp.GROUPS[family], near.index))
    for group, (near, _) in zip(groups, links, strict=True):
        with group:
            group.settimeout(10)
            assert group.recv(100) == near.name.encode()
            group.setblocking(False)
            with pytest.raises(BlockingIOError):
                group.recv(100)
