"""`nhdpx set` on real routers, managed from the first of them through the mesh itself."""

import json
import signal

import pytest

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from nhdpx.mesh.tables.settings import WRITABLE
from tests.cli.helpers import NHDPX, ROOT
from tests.drivers.loadng import mesh
from tests.released.daemons import as_released

pytestmark = pytest.mark.usefixtures("tun")

CONFIG = """
[defaults]
hello_interval_ms = 200
hello_min_interval_ms = 0
refresh_interval_ms = 200
hp_max_jitter_ms = 20
ht_max_jitter_ms = 20
h_hold_time_ms = 8000
ipv6 = false
[interface."eth*"]
[loadng]
interfaces = ["eth*"]
prefixes = ["198.18.0.0/24"]
net_traversal_time_ms = 250
rreq_rate_limit = 20
"""
SLOWER = "hello_interval_ms=400", "refresh_interval_ms=400", "h_hold_time_ms=9000"


class Fleet:
    def __init__(self, lab, count, options=()):
        self.routers = mesh.line(lab, count)
        self.first, self.last = self.routers[0], self.routers[-1]
        self.names = [router.v4 for router in self.routers]
        for router in self.routers:
            router.forbid_redirects()
            access = [f"agentAddress udp:{router.v4}:161", "rwcommunity fleet", "rocommunity seen"]
            router.snmpd = Snmpd(router.host, config=access).start()
            own = dict(options).get(self.routers.index(router), {"config": CONFIG})
            router.daemon = Daemon(router.host, snmpd=router.snmpd, **own).start()
        for community in ("fleet", "seen"):
            path = self.first.snmpd.directory / community
            path.write_text(f"defVersion 2c\ndefCommunity {community}\n")
        self.settle()

    def settle(self):
        """Until every router answers through the mesh, and has all its links."""
        for router in self.routers:
            count = oid("nhdpxSymmetricLinks") + ".0"
            wait_for(lambda r=router, c=count: r.snmpd.value(c) == len(r.ports), 60, "the links")
            wait_for(lambda r=router: self.first.ping(r.v4), 60, "a route")

    def command(self, *words, community="fleet"):
        return *NHDPX, *words, "--snmp-config", self.first.snmpd.directory / community

    def run(self, *words, community="fleet", **options):
        command = self.command(*words, community=community)
        return self.first.host.run(*command, check=False, cwd=ROOT, timeout=180, **options)

    def set(self, *words, names=None):
        """The exit status, the outcomes, and the progress."""
        result = self.run("set", *(names or self.names), *words, "--yes", "--json")
        outcomes = [each["outcome"] for each in json.loads(result.stdout or "[]")]
        return result.returncode, outcomes, result.stderr

    def values(self, name):
        return [set(router.snmpd.column(oid(name)).values()) for router in self.routers]

    def stored(self):
        paths = [router.daemon.state_dir / "settings.json" for router in self.routers]
        return [json.loads(it.read_text())["settings"] if it.exists() else {} for it in paths]

    def assert_as_before(self):
        wait_for(lambda: {2} not in self.values("nhdpxTrialState"), 90, "the trials to end")
        self.settle()
        assert not any(self.stored())
        rows = json.loads(self.run("show", "config", *self.names, "--json").stdout)
        assert {row["agent"] for row in rows} == set(self.names)
        assert {row["source"] for row in rows} == {"default", "file"}


@pytest.fixture(scope="module")
def three(module_lab):
    return Fleet(module_lab, 3)


@pytest.fixture
def fleet(three):
    yield three
    for router, stored in zip(three.routers, three.stored(), strict=True):
        if stored:
            router.daemon.ask("forget")


def up_and_down_again(fleet):
    losses, count = fleet.values("nhdpxLinkLosses"), len(fleet.routers)
    status, outcomes, progress = fleet.set(*SLOWER)
    assert (status, outcomes) == (0, ["confirmed"] * count), progress
    started = [line.split()[-1] for line in progress.splitlines() if "starting" in line]
    assert started == fleet.names[::-1]
    assert fleet.values("nhdpHelloInterval") == [{400}] * count and all(fleet.stored())
    assert fleet.set(*SLOWER)[:2] == (0, ["already-set"] * count)

    back = [word.partition("=")[0] + "=file" for word in SLOWER]
    status, outcomes, progress = fleet.set(
        *back, "--follow", "198.18.0.0/24", names=fleet.names[:1]
    )
    assert (status, outcomes) == (0, ["confirmed"] * count), progress
    assert fleet.values("nhdpHelloInterval") == [{200}] * count and not any(fleet.stored())
    assert fleet.values("nhdpxLinkLosses") == losses


def test_the_hello_interval_goes_up_and_down_again_and_no_link_is_lost(fleet):
    up_and_down_again(fleet)


@pytest.mark.long
def test_the_same_on_eight_routers(lab):
    up_and_down_again(Fleet(lab, 8))


def test_a_route_cost_that_cuts_a_router_off_is_never_confirmed_although_traffic_flows(fleet):
    traffic = fleet.first.host.spawn("ping", "-i0.2", "-w60", fleet.last.v4)
    status, outcomes, progress = fleet.set("loadng.max_dist=1", "--confirm-within", "12s")
    traffic.kill()
    assert (status, outcomes) == (1, ["rolled-back"] * 3), progress
    assert f"{fleet.last.v4}: no answer" in progress
    fleet.assert_as_before()


def test_a_harmless_change_to_loadng_is_confirmed(fleet):
    status, outcomes, progress = fleet.set("loadng.max_dist=2")
    assert (status, outcomes) == (0, ["confirmed"] * 3), progress


def test_a_trial_of_loadng_takes_the_managers_route_although_its_traffic_has_just_begun(fleet):
    def has_route():
        return fleet.last.v4 in fleet.first.kernel_routes()

    trial = oid("nhdpxTrialId") + ".0", "u", 78
    words = (
        *trial,
        oid("nhdpxTrialTimeLeft") + ".0",
        "u",
        60,
        oid("loadngRREQRetries") + ".0",
        "u",
        4,
    )
    fleet.last.daemon.kill()
    fleet.last.daemon.start().process.wait_for_log("registered with snmpd")
    assert fleet.first.ping(fleet.last.v4)
    fleet.first.host.run(
        "snmpset", "-m", "", "-v2c", "-cfleet", "-t20", fleet.last.v4, *map(str, words)
    )
    wait_for(lambda: not has_route(), 5, "a route error")  # unused, it would last for 10 s
    fleet.last.snmpd.set(trial, (oid("nhdpxTrialAction") + ".0", "i", 3))
    fleet.settle()


def test_stopping_the_only_interface_is_rolled_back(fleet):
    status, outcomes, progress = fleet.set("manet=false", names=[fleet.last.v4])
    assert (status, outcomes) == (1, ["rolled-back"]), progress
    assert "has lost its link to 198.18.0.2 on eth0" in progress
    fleet.assert_as_before()


def test_a_threshold_that_rejects_the_only_link_is_rolled_back_and_the_link_returns(fleet):
    """The link stays lossy, so it never reaches the old hyst_accept of 1."""
    rule = "udp dport 269 ip daddr 224.0.0.109 numgen inc mod 4 0 drop"
    chain = "add chain ip lossy in { type filter hook input priority 0; }"
    fleet.last.host.run("nft", f"add table ip lossy; {chain}; add rule ip lossy in {rule}")
    try:
        wait_for(lambda: max(fleet.values("nhdpxLinkQualityPercent")[-1]) < 95)
        status, outcomes, progress = fleet.set("hyst_reject=0.98", names=[fleet.last.v4])
        assert (status, outcomes) == (1, ["rolled-back"]), progress
        fleet.assert_as_before()
    finally:
        fleet.last.host.run("nft", "delete table ip lossy")


def test_if_one_router_would_refuse_none_is_changed(fleet):
    [index] = fleet.last.snmpd.column(oid("nhdpIfName"))
    fleet.last.snmpd.set((f"{oid('nhdpHHoldTime')}.{index[0]}", "u", 5000))
    serials = fleet.values("nhdpxSettingsSerial")
    status, _, complaint = fleet.set("refresh_interval_ms=6000")
    assert status == 1
    assert "198.18.0.3: eth0: refresh_interval_ms must not exceed h_hold_time_ms" in complaint

    reader = fleet.run("set", *fleet.names, "l_hold_time_ms=1", "--yes", community="seen")
    assert reader.returncode == 1 and "may not write" in reader.stderr
    unasked = fleet.run("set", *fleet.names, "l_hold_time_ms=1", stdin="n\n")
    assert unasked.returncode == 1 and "Apply?" in unasked.stdout
    hasty = fleet.run("set", *fleet.names, "hyst_reject=0.5", "--confirm-within", "6s", "--yes")
    assert hasty.returncode == 1 and "--confirm-within is too short" in hasty.stderr
    for words, cause in (
        ("l_hold_time_ms=1 --interface eth0 --interface wlna0", "an NHDP interface wlna0"),
        ("loadng.max_dist=9 --interface eth0", "only for keys of [defaults]"),
        ("loadng.b_hold_time_ms=86400000", "one lost packet could cut it off"),
    ):
        status, _, complaint = fleet.set(*words.split())
        assert status == 1 and cause in complaint
    dry = fleet.run("set", *fleet.names, "h_hold_time_ms=7000", "--dry-run", community="seen")
    assert dry.returncode == 0 and "h_hold_time_ms eth0 5000 7000 198.18.0.3" in " ".join(
        dry.stdout.split()
    )
    assert fleet.values("nhdpxSettingsSerial") == serials

    shown = fleet.run("show", "config", *fleet.names).stdout
    marked = [line.split() for line in shown.splitlines() if line.startswith("*")]
    assert marked == [["*", "interface.eth0", "h_hold_time_ms", "8000", "8000", "5000", "(set)"]]


def test_every_writable_key_arrives_with_its_value(fleet, tmp_path):
    def shown():
        return {(row["section"], row["key"]): row["value"] for row in fleet.first.show("config")}

    special = {"hyst_accept": 0.9, "hyst_reject": 0.1, "initial_quality": 0.3, "manet": True}
    special |= {"hello_min_interval_ms": 50, "max_dist": 9, "max_weak_links": 3}
    wanted = {
        (kind, key): special.get(key, not old if isinstance(old, bool) else old + 10)
        for (kind, key), old in shown().items()
        if key in WRITABLE.get(kind, ())
    }
    assert len(wanted) == sum(map(len, WRITABLE.values()))
    lines = (f"{kind}.{key} = {json.dumps(value)}" for (kind, key), value in wanted.items())
    (tmp_path / "all.toml").write_text("\n".join(lines).replace("interface.", "interface.eth0."))
    status, _, progress = fleet.set("--from", tmp_path / "all.toml", names=["localhost"])
    assert status == 0, progress
    assert {key: value for key, value in shown().items() if key in wanted} == wanted


def test_doctor_names_a_pending_trial_and_a_stored_value_that_stops_loadng(fleet):
    def findings(check):
        found = fleet.last.daemon.ask("doctor", "--json", "--skip", "hellos", check=False).stdout
        return [(it["status"], it["message"]) for it in json.loads(found) if it["check"] == check]

    trial = oid("nhdpxTrialId") + ".0", "u", 77
    fleet.last.snmpd.set(
        (oid("loadngMaxRouteCost") + ".0", "u", 1),
        trial,
        (oid("nhdpxTrialTimeLeft") + ".0", "u", 600),
    )
    [(status, message)] = findings("trial")
    assert status == "warning" and message.startswith("a trial of max_dist is pending")
    access = "--snmp-config", fleet.first.snmpd.directory / "seen"
    command = *NHDPX, "doctor", *fleet.names, "--json", *access
    from_between = fleet.routers[1].host.run(*command, check=False, cwd=ROOT).stdout
    named = {it["check"]: it["routers"] for it in json.loads(from_between)}
    assert named["trial"] == [fleet.last.v4] and named["loadng"] == [fleet.last.v4, fleet.first.v4]
    fleet.last.snmpd.set(trial, (oid("nhdpxTrialAction") + ".0", "i", 2))
    assert not fleet.first.ping(fleet.last.v4, "-w2")
    assert findings("trial") == []
    harm = "LOADng finds no route to 198.18.0.1, which is 2 hops away"
    assert findings("loadng") == [("fault", f"a SET has made max_dist = 1, so {harm}")]
    fleet.last.daemon.ask("forget")
    fleet.assert_as_before()


STEPS = ["starting the trial on 198.18.0.3", "starting the trial on 198.18.0.1", "waiting"]
KILLS = [
    pytest.param(
        victim, step, marks=() if (victim, step) == ("daemon", "waiting") else pytest.mark.long
    )
    for victim in ("command", "interrupt", "daemon", "snmpd")
    for step in STEPS
]


@pytest.mark.parametrize(("victim", "step"), KILLS)
def test_whatever_is_killed_before_the_confirmations_all_return_to_their_old_values(
    fleet, victim, step
):
    """The command stands still meanwhile, or a loaded machine would let it confirm first."""
    slower = "hello_interval_ms=2000", "refresh_interval_ms=2000"
    words = fleet.command("set", *fleet.names, *slower, "--yes")
    command, middle = fleet.first.host.spawn(*words, name="set", cwd=ROOT), fleet.routers[1]
    command.wait_for_log(step)
    command.signal(signal.SIGSTOP)
    if victim == "command":
        command.kill()
    elif victim == "interrupt":
        command.signal(signal.SIGINT)
    else:
        getattr(middle, victim).kill()
    if victim == "daemon":
        middle.daemon.start().process.wait_for_log("registered with snmpd")
    command.signal(signal.SIGCONT)
    assert command.wait(120) != 0 and "is confirmed" not in command.log
    if victim == "snmpd":
        middle.snmpd.start()
    fleet.assert_as_before()


def test_an_old_agent_or_a_passive_interface_is_refused_with_the_reason(lab, tmp_path):
    old = {"config": CONFIG, "wrapper": as_released("0.2.0", tmp_path / "old")}
    fleet = Fleet(lab, 2, {1: old})
    status, _, complaint = fleet.set("nhdp.n_hold_time_ms=7000")
    assert status == 1 and "198.18.0.2: it has no trials" in complaint and not any(fleet.stored())
    status, outcomes, _ = fleet.set("nhdp.n_hold_time_ms=7000", "--allow-plain")
    assert (status, outcomes) == (0, ["confirmed", "set-plainly"]) and all(fleet.stored())
    shown = fleet.run("show", "config", *fleet.names)
    assert "none differs" in shown.stdout and "198.18.0.2 tells only" in shown.stderr

    fleet.first.daemon.reload(CONFIG.replace("ipv6 = false", "passive = true"))
    fleet.first.daemon.process.wait_for_log("reloaded /")
    status, _, complaint = fleet.set("l_hold_time_ms=1", names=["localhost"])
    assert status == 1 and "eth0 is passive" in complaint
