"""Two live daemons, on interfaces and addresses as real hosts have them."""

from ipaddress import ip_address
from random import Random

import pytest

from nhdpx.control.client import ask
from nhdpx.control.records import SHOW
from nhdpx.lab import Daemon, wait_for

INTERVAL = 1
CONFIG = f"""
[defaults]
hello_interval_ms = {1000 * INTERVAL}
hello_min_interval_ms = 50
hp_max_jitter_ms = 50
ht_max_jitter_ms = 50
[interface."eth*"]
"""


class Routers:
    def __init__(self, lab):
        self.us, self.peer = lab.host("us"), lab.host("peer")
        self.port, self.peer_port = lab.link(self.us, self.peer, ["10.0.0.1/24"], ["10.0.0.2/24"])
        self.daemon, self.peer_daemon = (Daemon(h, config=CONFIG) for h in (self.us, self.peer))

    def start(self):
        for daemon in (self.daemon.start(), self.peer_daemon.start()):
            daemon.process.wait_for_log("is running")

    def change(self, *commands):
        """In one batch, so that the daemon meets them as one. The kernel may refuse any."""
        self.us.run("ip", "-force", "-batch", "-", stdin="\n".join(commands) + "\n", check=False)

    def symmetric(self, daemon):
        links = ask(str(daemon.control_socket), SHOW, table="links")
        return [each for each in links if each["status"] == "symmetric"]

    def advertised(self):
        return {each for link in self.symmetric(self.peer_daemon) for each in link["addresses"]}

    def counts(self):
        """Packets received over each symmetric link, by daemon, IP version and link."""
        return {
            (daemon, ip_address(link["address"]).version, link["neighbor_interface_index"]): link[
                "received"
            ]
            for daemon in (self.daemon, self.peer_daemon)
            for link in self.symmetric(daemon)
        }

    def recovers(self, what="symmetry"):
        """A link that is symmetric only because it has not timed out yet does not count."""
        before = self.counts()

        def fresh():
            return {key[:2] for key, count in self.counts().items() if count != before.get(key)}

        wait_for(lambda: len(fresh()) == 4, 3 * INTERVAL, what)
        assert "internal error" not in self.daemon.log


@pytest.fixture
def routers(lab):
    return Routers(lab)


def test_nhdp_runs_on_a_dormant_interface_and_a_joined_group_is_not_its_address(routers):
    routers.start()
    routers.change(
        "link set eth0 mode dormant",
        "link set eth0 state dormant",
        "address add 239.2.3.1/32 dev eth0 autojoin",
    )
    assert "state DORMANT" in routers.us.ip("link show eth0")
    routers.recovers()
    assert routers.advertised() == {"10.0.0.1", routers.port.link_local}


def test_temporary_addresses_are_advertised_only_on_request(routers):
    routers.us.sysctl("net.ipv6.conf.eth0.use_tempaddr", 2)
    routers.change("address add fd00::ffff:ffff:ffff:1/64 dev eth0 mngtmpaddr")
    temporary = routers.us.ip("-6 -o address show temporary").split()[3].split("/")[0]
    routers.start()
    lasting = {"10.0.0.1", routers.port.link_local, "fd00::ffff:ffff:ffff:1"}
    wait_for(lambda: routers.advertised() == lasting)
    routers.daemon.reload(CONFIG + "temporary_addresses = true\n")
    wait_for(lambda: routers.advertised() == lasting | {temporary})


def test_the_group_is_joined_again_after_an_mtu_that_was_too_small_for_a_moment(routers):
    routers.start()
    routers.recovers()
    routers.change("link set eth0 mtu 1000", "link set eth0 mtu 1500")
    routers.recovers()


CHANGES = [
    *(
        f"address {verb} {address} dev eth0"
        for verb in ("add", "del")
        for address in (
            *("10.0.0.1/24", "10.0.0.7/24", "10.3.0.1/32", "169.254.1.1/16"),
            *("10.4.0.1 peer 10.0.0.2", "fd00::1/64", "fe80::7/64"),
        )
    ),
    "address add 239.2.3.1/32 dev eth0 autojoin",
    "address replace fd00::1/64 dev eth0 preferred_lft 0",
    "address flush dev eth0",
    *(
        f"link set eth0 {flag} {to}"
        for flag in ("multicast", "arp", "promisc")
        for to in ("on", "off")
    ),
    *(f"link set eth0 mtu {mtu}" for mtu in (68, 1000, 1280, 9000)),
    *(f"link set eth0 {words}" for words in ("up", "down", "master br0", "nomaster")),
    "link set eth0 mode dormant state dormant",
    "link set eth0 address 02:00:00:00:77:77",
    "link set eth0 down\nlink set eth0 name other",
    "link set eth0 down\nlink set eth0 name eth9\nlink set eth9 name eth0",
    "link property add dev eth0 altname radio",
    "carrier",
]
# The kernel makes no link-local address for a dormant interface, so one is added by hand.
MAKE_USABLE = [
    "link set other name eth0",
    "link set eth0 nomaster mtu 1500 up",
    "address replace 10.0.0.1/24 dev eth0",
    "address replace fe80::1/64 dev eth0",
]


@pytest.mark.parametrize("rounds", [6, pytest.param(150, marks=pytest.mark.long)])
def test_after_any_changes_a_usable_interface_is_symmetric_within_3_intervals(routers, rounds):
    random = Random(rounds)
    routers.us.ip("link add br0 up type bridge")
    routers.start()
    for _ in range(rounds):
        changes = random.choices(CHANGES, k=random.randint(1, 12))
        batch = []
        for change in changes:
            if change == "carrier":
                routers.peer_port.down()
            else:
                batch.append(change)
            if random.random() < 0.3:
                routers.change(*batch)
                batch.clear()
        routers.change(*batch, *MAKE_USABLE[:2])
        routers.peer_port.up()
        wait_for(lambda: "LOWER_UP" in routers.us.ip("link show eth0"))
        routers.change(*MAKE_USABLE[2:])
        wait_for(lambda: "fe80" in routers.peer.ip("address show eth0"))
        routers.recovers(f"symmetry after {changes}")
