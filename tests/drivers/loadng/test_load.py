"""What neighbours and traffic can make the daemon ask of the kernel, and write to its log."""

from contextlib import closing

from nhdpx.common.address import host, parse_address
from nhdpx.drivers.loadng.probes import LinkWatcher
from nhdpx.drivers.loadng.routes import HOST_METRIC, TUNNEL_METRIC, KernelRoutes, Target, Way
from nhdpx.drivers.loadng.tunnel import RawSender
from nhdpx.linux.netlink import attributes
from nhdpx.loadng.tuples import Neighbor
from tests.loadng.virtual import ip

RTM_NEWROUTE, RTMSG_SIZE, RTA_DST = 24, 12, 1
MANY = [bytes([198, 18, 1 + number // 250, 1 + number % 250]) for number in range(1100)]


class CountingKernel:
    """It knows no neighbour, and takes every route."""

    def __init__(self):
        self.routes = []

    def ask(self, kind, payload, flags=0):
        if kind != RTM_NEWROUTE:
            raise FileNotFoundError
        self.routes.append(attributes(payload, RTMSG_SIZE)[RTA_DST])
        return []


def test_a_change_of_settings_does_not_send_every_host_route_again():
    kernel = CountingKernel()
    routes = KernelRoutes(kernel, 213)
    wanted = {Target(host(each), HOST_METRIC): Way(2, None, None) for each in MANY}
    wanted[Target(parse_address("198.18.0.0/16"), TUNNEL_METRIC)] = Way(3, None, None)
    routes.set_all(wanted)
    kernel.routes.clear()
    routes.set_all(wanted)
    assert kernel.routes == [ip("198.18.0.0")]


def test_rreps_to_many_strangers_leave_room_to_watch_a_next_hop():
    asked, next_hop = [], Neighbor(2, ip("198.18.0.2"))
    watcher = LinkWatcher(CountingKernel(), lambda _: False, asked.append)
    for each in MANY:
        watcher.check_reply(0, Neighbor(2, each))
    assert len(asked) == 64
    assert list(watcher.poll(0.5, [next_hop], [next_hop])) == []
    assert next_hop in asked


def test_packets_that_cannot_be_sent_do_not_flood_the_log(lab, caplog):
    with closing(lab.host("a").call(RawSender)) as sender:
        for _ in range(100):
            sender.send(b"too short", ip("127.0.0.1"))
    assert caplog.messages == ["LOADng: cannot send to 127.0.0.1: Invalid argument"]
