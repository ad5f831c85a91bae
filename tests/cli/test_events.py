"""`nhdpx events` against real daemons. Router 1 is also the manager, and 4's clock is an hour fast.

1 --- 2 --- 3 --- 4
"""

import glob
import json
import select
import time
from itertools import pairwise

import pytest

from nhdpx.cli import main
from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from nhdpx.mesh.journal import JOURNAL_TABLES
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.outages import find_outages
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.olsrv2 import ORIGINATORS
from nhdpx.mesh.timeline import Timeline
from tests.cli.helpers import NHDPX, QUICK, ROOT, ready, show
from tests.drivers.olsrv2.olsrd2 import Olsrd2
from tests.thin import V2C, Site

CONFIG = QUICK.replace("10000", "3000") + '[interface."eth*"]\n'
EVERY_TRAP = """[notifications]
neighbor_threshold = 0
startup_silence_intervals = 0
throttle_limit = 0
"""
NAMES = {1: "10.0.1.1", 2: "10.0.1.2", 3: "10.0.2.3", 4: "10.0.3.4"}


def chain(lab, length, **options):
    """The hosts, and the ports by the numbers of their own host and of the one at the far end."""
    hosts, ports = {n: lab.host(f"r{n}", **options) for n in range(1, length + 1)}, {}
    for a, b in pairwise(hosts):
        ends = [f"10.0.{a}.{a}/24"], [f"10.0.{a}.{b}/24"]
        ports[a, b], ports[b, a] = lab.link(hosts[a], hosts[b], *ends)
    return hosts, ports


class Split:
    def __init__(self, lab):
        libraries = glob.glob("/usr/lib/*/faketime/libfaketime.so.1")
        if not libraries:
            pytest.skip("libfaketime is not installed")
        fast = {"LD_PRELOAD": libraries[0], "FAKETIME": "+1h", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        self.hosts, self.ports = chain(lab, 4)
        self._route()
        self.sink, self.agents, self.daemons = self.hosts[1].socket(), {}, {}
        self.sink.bind((NAMES[1], 162))
        for n, host in self.hosts.items():
            lines = [f"agentAddress udp:{NAMES[n]}:161", "rocommunity public", "trap2sink 10.0.1.1"]
            agent = self.agents[n] = Snmpd(host, config=lines).start()
            env = fast if n == 4 else None
            self.daemons[n] = Daemon(host, snmpd=agent, config=CONFIG + EVERY_TRAP, env=env).start()
        self.await_links(2, 4, 4, 2)
        self.deeds = []
        """When each was begun and done, and the event that must tell of it."""

    def _route(self):
        for n, host in self.hosts.items():
            host.sysctl("net.ipv4.ip_forward", 1)
            if n > 2:
                host.ip(f"route replace default via 10.0.{n - 1}.{n - 1}")
            elif n < 4:
                host.ip(f"route replace default via 10.0.{n}.{n + 1}")

    def await_links(self, *counts):
        def symmetric():
            return tuple(it.value(oid("nhdpxSymmetricLinks", 0)) for it in self.agents.values())

        wait_for(lambda: symmetric() == counts, what=f"{counts} symmetric links")

    def _trap_senders(self):
        senders = set()
        while select.select([self.sink], [], [], 0.1)[0]:
            senders.add(self.sink.recvfrom(2000)[1][0])
        return senders

    def do(self, deed, router, **event):
        began = time.time()
        deed()
        self.deeds.append((began, time.time(), {"router": NAMES[router], **event}))
        time.sleep(1)

    def happen(self):
        self.split_at = time.time()
        self.ports[2, 3].drop()
        self.ports[3, 2].drop()
        self._trap_senders()
        self.await_links(2, 2, 2, 2)
        assignment = oid("nhdpNHoldTime", 0), "u", 7000
        self.do(lambda: self.agents[4].set(assignment), 4, event="setting", value=7000)
        self.do(self.daemons[1].reload, 1, event="reloaded")
        self.do(self.ports[4, 3].down, 4, event="carrier", state="down", cause="disabled")
        self.agents[3].kill()
        self.agents[3].start()
        self.do(lambda: self.ports[2, 1].add_address("10.0.9.2/24"), 2, event="address")
        self.do(self.ports[4, 3].up, 3, event="carrier", state="up")
        self._route()
        self.await_links(2, 2, 2, 2)
        self.trap_senders, self.healed_at = self._trap_senders(), time.time()
        self.ports[2, 3].restore()
        self.ports[3, 2].restore()
        self.await_links(2, 4, 4, 2)

    def events(self, *words, check=True):
        credentials = self.hosts[1].directory / "credentials"
        credentials.write_text(V2C)
        command = *NHDPX, "events", *words, "--snmp-config", credentials, "--timeout=3"
        return self.hosts[1].run(*command, cwd=ROOT, env=self.agents[1].environment, check=check)


@pytest.fixture(scope="module")
def split(module_lab):
    mesh = Split(module_lab)
    mesh.happen()
    with mesh.sink:
        yield mesh


def test_the_whole_story_is_read_in_order_although_no_trap_could_tell_it(split):
    events = json.loads(split.events(*NAMES.values(), "--json").stdout)
    assert [each["time"] for each in events] == sorted(each["time"] for each in events)
    later = iter(each for each in events if each["time"] > split.split_at)
    for began, done, wanted in split.deeds:
        event = next(each for each in later if wanted.items() <= each.items())
        assert began - 1 < event["time"] < done + 1
    losses = [it for it in events if it["event"] == "link" and it.get("reason") == "timed-out"]
    assert {each["router"] for each in losses} == {NAMES[2], NAMES[3]} and len(losses) == 4
    for loss in losses:
        assert loss["time"] - loss["silent_s"] == pytest.approx(split.split_at, abs=1.5)
    assert NAMES[2] in split.trap_senders <= {NAMES[1], NAMES[2]}


def test_in_text_a_change_is_one_line(split):
    since = f"--since={time.time() - split.split_at + 0.1:.1f}s"
    lines = split.events(NAMES[1], "--follow=10.0.0.0/16", since).stdout.splitlines()
    middle = [it for it in lines if " link " in it and NAMES[2] in it and NAMES[3] in it]
    assert [it.rpartition(" is ")[2] for it in middle] == ["lost: both ends timed out", "up"]
    assert sum("lost the carrier on eth0: the interface was set down" in it for it in lines) == 1


def test_about_names_the_first_cause_and_not_what_came_later(split):
    words = *NAMES.values(), "--about", NAMES[4]
    outage, cause = split.events(*words).stdout.splitlines()
    assert outage.startswith(f"{NAMES[4]} was unreachable from {NAMES[1]} for ")
    assert cause.startswith("  Cause: ") and cause.endswith("is lost: both ends timed out")
    (outage,) = [
        it for it in json.loads(split.events(*words, "--json").stdout) if "certainty" in it
    ]
    assert outage["time"] + outage["seconds"] == pytest.approx(split.healed_at, abs=3)
    alone = split.events(NAMES[1], NAMES[2], "--about", NAMES[3]).stdout
    assert "do not show a cause" in alone and f"The journal of {NAMES[3]} may say more" in alone
    assert "Nor do they show a path" in split.events(NAMES[1], "--about=192.0.2.1").stdout


def test_the_local_daemon_gives_the_same_events_as_its_agent(split):
    def untimed(result):
        return [each | {"time": 0} for each in json.loads(result.stdout)]

    local = untimed(split.daemons[1].ask("events", "--json"))
    polled = untimed(split.events(NAMES[1], "--json"))
    assert sorted(local, key=str) == sorted(polled, key=str) and local[0]["event"] == "started"


def test_the_log_names_the_lost_neighbour_and_the_lost_carrier(split):
    assert f"eth1: neighbour {NAMES[3]} is down: timed out" in split.daemons[2].log
    assert "eth1: lost the carrier" in split.daemons[3].log
    assert f"eth1: neighbour {NAMES[4]} is down: our carrier" in split.daemons[3].log


def test_who_did_not_answer_who_has_no_journal_and_how_far_one_goes_back_are_said(split):
    result = split.events(NAMES[1], f"{NAMES[2]}:1161", "--retries=0", "--since=1h")
    assert f"{NAMES[2]} could not be polled" in result.stderr and result.stdout
    assert f"the journal of {NAMES[1]} goes back only to" in result.stderr
    result = split.events(NAMES[1], "--nhdpx-root=1.3.6.1.4.1.99", check=False)
    assert f"{NAMES[1]} has no journal" in result.stderr and result.returncode == 1


def test_with_a_cache_and_nothing_new_a_poll_is_one_small_round_trip(lab):
    site, cache = Site(lab, 20), f"--cache={lab.directory / 'cache'}"
    for _ in range(5):  # on a busy host, a stall may be news
        first, full = site.measure("events", cache, "--json")
        again, thin = site.measure("events", cache, "--json")
        assert max(full.replies) <= 1500
        if len(json.loads(first.stdout)) == len(json.loads(again.stdout)) > 40:
            break
    site.close()
    assert thin.cost[0] == 1 and thin.cost[1] <= 500


def test_a_failed_discovery_is_journalled_and_one_that_begins_is_not(tun, lab):
    hosts, _ = chain(lab, 2, ipv6=False)
    hosts[1].ip("address add 198.18.0.1/32 dev eth0")
    config = '[loadng]\ninterfaces = ["eth0"]\nprefixes = ["198.18.0.0/24"]\nrreq_retries = 0'
    daemon = ready(Daemon(hosts[1], config=config))
    with hosts[1].socket() as udp:
        udp.sendto(b"x", ("198.18.0.77", 9))
    daemon.process.wait_for_log("found no route")
    events = json.loads(daemon.ask("events", "--json").stdout)
    found = [(it["address"], it["state"]) for it in events if it["event"] == "discovery"]
    assert found == [("198.18.0.77", "failed")]
    assert "found no route to 198.18.0.77" in daemon.ask("events").stdout


@pytest.mark.parametrize("word", ["--since=yesterday", "--about=mast", "--about=10.0.0.0/8"])
def test_a_bad_time_or_address_is_named(word, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["events", word])
    assert repr(word.partition("=")[2]) in capsys.readouterr().err


@pytest.mark.olsrd2
def test_beside_olsrd2_one_router_says_who_was_cut_off_four_hops_away_and_by_whose_loss(lab):
    (hosts, ports), routers = chain(lab, 5), {}
    quick = "interface.hello_interval=1", "interface.hello_validity=4", "olsrv2.tc_interval=2"
    for number, host in hosts.items():
        host.ip(f"address add 10.255.0.{number}/32 dev lo")
        names = [port.name for (own, _), port in ports.items() if own == number]
        routers[number] = Olsrd2(host, *names, "lo", settings=quick)
    daemon = ready(Daemon(hosts[1], "--passive", "eth0"))
    others = [ready(Daemon(hosts[n], "--passive", "eth0", "eth1")) for n in (3, 4)]

    def reachable():
        events = json.loads(daemon.ask("events", "--json").stdout)
        return [it for it in events if it["event"] == "reachable" and "." in it["address"]]

    def has_link():
        rows = show(daemon, "advertised")
        return {(each["router"], each["neighbor"]) for each in rows} >= {
            (f"10.255.0.{n}", f"10.255.0.{n + 1}") for n in (2, 3, 4)
        }

    wait_for(has_link, 90, interval=1)
    cut_at = time.time()
    ports[3, 4].drop()
    ports[4, 3].drop()
    wait_for(lambda: len(reachable()) == 2, 60, interval=1)
    ports[3, 4].restore()
    ports[4, 3].restore()
    wait_for(lambda: len(reachable()) == 4, 60, interval=1)
    down, up = [each for each in reachable() if each["address"] == "10.255.0.5"]
    assert (down["state"], up["state"]) == ("down", "up")
    assert down["link"] == ["10.255.0.3", "10.255.0.4"] and 3 < down["time"] - cut_at < 12
    told = daemon.ask("events", "--about=10.255.0.5").stdout
    assert "10.255.0.5 was unreachable" in told and "10.255.0.3 - 10.255.0.4" in told

    routers[4].process.kill()
    wait_for(lambda: len(reachable()) == 6, 60, interval=1)
    tables = *JOURNAL_TABLES, *NEIGHBORHOOD, ORIGINATORS
    timeline = Timeline([read_daemon(str(it.control_socket), tables) for it in (daemon, *others)])
    faded, killed = (it.cause for it in find_outages(timeline, timeline.router_at("10.255.0.5")))
    assert (faded.event.reason, faded.certainty) == ("timed-out", "certain")
    assert (killed.event.event, killed.certainty) == ("speaker", "certain")
    assert timeline.observer(killed.event) is timeline.router_at("10.255.0.4")
