"""A change on trial, as plain snmpset makes it through a real snmpd."""

import asyncio
import json
import re
from contextlib import closing

import pytest

from nhdpx import mibfiles
from nhdpx.agentx.values import Error, SetError
from nhdpx.lab import Daemon, Snmpd, SnmpError, Snmptrapd, oid, wait_for
from nhdpx.mibs.writing import SettingsChange
from nhdpx.settings.config import Config
from nhdpx.settings.keeper import SettingsKeeper, now
from nhdpx.settings.scope import Scope
from nhdpx.settings.storage import Store
from nhdpx.settings.trial import TrialAction, TrialRequest
from nhdpx.settings.trial_rules import apply_request
from tests.cli.helpers import NHDPX, ROOT

CONFIRM, CANCEL, CHECK = 2, 3, 4
NONE, PENDING, CONFIRMED, CANCELLED, EXPIRED, RELOADED, FORGOTTEN = range(1, 8)
HOLD = oid("nhdpNHoldTime") + ".0"
CONFIG = "[interface.eth0]\nl_hold_time_ms = 5000\n"


def scalar(name, value, letter="u"):
    return f"{oid(name)}.0", letter, value


def setting(column, scope, key):
    index = ".".join(str(n) for text in (scope, key) for n in (len(text), *text.encode()))
    return f"{oid(column)}.{index}"


class Agent:
    def __init__(self, lab):
        self.host = lab.host("a", ipv6=False)
        lab.link(self.host, lab.host("b"), ["10.0.0.1/24"], [])
        self.traps = Snmptrapd(self.host).start()
        self.snmpd = Snmpd(self.host).start()
        self.daemon = Daemon(self.host, snmpd=self.snmpd, config=CONFIG)
        self.restart()
        [(self.index,)] = self.snmpd.column(oid("nhdpIfName"))

    def restart(self):
        if self.daemon.running:
            self.daemon.kill()
        self.daemon.start().process.wait_for_log("registered with snmpd")

    def start(self, identity, *values, seconds=600):
        trial = scalar("nhdpxTrialId", identity), scalar("nhdpxTrialTimeLeft", seconds)
        self.snmpd.set(*values, *trial)

    def act(self, identity, action):
        self.snmpd.set(scalar("nhdpxTrialId", identity), scalar("nhdpxTrialAction", action, "i"))

    def read(self, name):
        return self.snmpd.value(f"{oid(name)}.0")

    @property
    def state(self):
        return self.read("nhdpxTrialState"), self.snmpd.value(HOLD)

    @property
    def stored(self):
        path = self.daemon.state_dir / "settings.json"
        return json.loads(path.read_text())["settings"] if path.exists() else {}


@pytest.fixture(scope="module")
def shared_agent(module_lab):
    return Agent(module_lab)


@pytest.fixture
def agent(shared_agent):
    yield shared_agent
    shared_agent.daemon.ask("forget")


def refused(call, *arguments, error="inconsistentValue"):
    with pytest.raises(SnmpError, match=error):
        call(*arguments)


def test_a_trial_is_in_force_at_once_and_stored_only_when_it_is_confirmed(agent):
    agent.start(1, (HOLD, "u", 7000))
    assert (agent.state, agent.stored) == ((PENDING, 7000), {})
    assert agent.snmpd.value(setting("nhdpxSettingSource", "nhdp", "n_hold_time_ms")) == 4
    agent.act(1, CONFIRM)
    agent.act(1, CONFIRM)
    refused(agent.act, 1, CANCEL)
    assert agent.stored == {"nhdp": {"n_hold_time_ms": {"value": 7000, "file": None}}}
    agent.restart()
    assert agent.state == (NONE, 7000)


def test_when_the_time_runs_out_the_stored_value_returns_with_events_and_a_notification(agent):
    agent.snmpd.set((HOLD, "u", 6500))
    watch = agent.host.spawn(
        *NHDPX, "watch", "--json", "--control-socket", agent.daemon.control_socket, cwd=ROOT
    )
    watch.wait_for_log("watching")
    agent.start(2, (HOLD, "u", 7000), seconds=1)
    watch.wait_for_log("rollback")
    assert agent.state == (EXPIRED, 6500)
    refused(agent.act, 2, CONFIRM)
    events = [json.loads(line) for line in watch.log.splitlines()[1:]]
    changed = {"event": "setting", "key": "nhdp.n_hold_time_ms"}
    assert [{k: v for k, v in each.items() if k != "time"} for each in events] == [
        {"event": "trial", "state": "pending", "value": 2, "seconds": 1},
        changed | {"value": 7000, "previous": 6500, "cause": "trial"},
        {"event": "trial", "state": "expired", "value": 2},
        changed | {"value": 6500, "previous": 7000, "cause": "rollback"},
    ]

    def carried():
        traps = agent.traps.notifications(oid("nhdpxTrialRolledBack"))
        return [[found.value for _, found in trap.varbinds] for trap in traps]

    wait_for(lambda: [2, EXPIRED] in carried())


def test_a_restart_ends_a_trial_and_no_late_request_revives_it(agent):
    start = (HOLD, "u", 7000), scalar("nhdpxSettingsSerial", agent.read("nhdpxSettingsSerial"))
    agent.start(3, *start)
    agent.start(3, *start)
    agent.restart()
    refused(agent.start, 3)
    refused(agent.start, 3, *start)
    refused(agent.act, 3, CONFIRM)
    assert agent.state == (NONE, 6000)


def test_late_requests_touch_no_other_trial(agent):
    agent.start(4, (HOLD, "u", 7000))
    agent.act(4, CANCEL)
    agent.act(5, CANCEL)  # it overtook its start
    for identity in (4, 5):
        refused(agent.start, identity, (HOLD, "u", 7000))
    agent.start(6, (HOLD, "u", 8000))
    refused(agent.act, 4, CONFIRM)
    agent.act(4, CANCEL)
    assert agent.state == (PENDING, 8000)


def test_an_extension_never_shortens_the_time(agent):
    agent.start(7, (HOLD, "u", 7000))
    agent.start(7, seconds=9000)
    agent.start(7, seconds=1)
    assert 8000 < agent.read("nhdpxTrialTimeLeft") <= 9000


def test_a_second_manager_is_refused_meanwhile(agent):
    agent.start(8, (HOLD, "u", 7000))
    refused(agent.snmpd.set, scalar("nhdpIHoldTime", 1))
    refused(agent.start, 9, scalar("nhdpIHoldTime", 1))
    assert "trial 8 is pending" in agent.daemon.log and agent.read("nhdpIHoldTime") == 6000


def test_only_a_reload_that_finds_a_change_ends_a_trial_and_so_does_forget(agent):
    agent.start(10, (HOLD, "u", 7000))
    serial = agent.read("nhdpxSettingsSerial")
    agent.daemon.reload()
    agent.daemon.process.wait_for_log("reloaded /")
    assert (agent.state, agent.stored) == ((PENDING, 7000), {})
    assert agent.read("nhdpxSettingsSerial") == serial
    agent.daemon.reload(CONFIG + "ipv6 = false\n")
    wait_for(lambda: agent.state == (RELOADED, 6000))
    agent.start(11, (HOLD, "u", 7000))
    agent.daemon.ask("forget")
    assert (agent.state, agent.stored) == ((FORGOTTEN, 6000), {})


def test_a_trial_covers_rows_and_takes_more_values_later(agent):
    status, before = (
        f"{oid('nhdpIfRowStatus')}.{agent.index}",
        agent.snmpd.walk(oid("nhdpInterfaceTable")),
    )
    agent.start(12, (status, "i", 6), (f"{oid('nhdpIfRowStatus')}.1", "i", 4))
    agent.snmpd.set(scalar("nhdpxTrialId", 12), (HOLD, "u", 7000))
    assert list(agent.snmpd.column(oid("nhdpIfName")).values()) == [b"lo"]
    agent.act(12, CANCEL)
    assert agent.snmpd.walk(oid("nhdpInterfaceTable")) == before
    assert agent.state == (CANCELLED, 6000)


def test_a_check_is_judged_like_a_set_and_changes_nothing(agent):
    check, serial = scalar("nhdpxTrialAction", CHECK, "i"), agent.read("nhdpxSettingsSerial")
    agent.snmpd.set(check, (HOLD, "u", 7000))
    refused(agent.snmpd.set, check, (f"{oid('nhdpHelloInterval')}.{agent.index}", "u", 9000))
    assert (agent.snmpd.value(HOLD), agent.read("nhdpxSettingsSerial")) == (6000, serial)


def test_half_a_request_is_refused_and_never_taken_for_a_plain_set(agent):
    value = HOLD, "u", 7000
    refused(agent.snmpd.set, value, scalar("nhdpxTrialTimeLeft", 60))
    refused(agent.snmpd.set, value, scalar("nhdpxTrialId", 13))
    refused(agent.snmpd.set, scalar("nhdpxTrialAction", CONFIRM, "i"))
    refused(agent.start, 0, value, error="wrongValue")
    assert agent.snmpd.value(HOLD) == 6000


def test_a_key_returns_to_the_files_value_unless_that_breaks_a_constraint(agent):
    def column(name, value):
        return f"{oid(name)}.{agent.index}", "u", value

    def forget(key):
        return setting("nhdpxSettingSource", "interface/eth0", key), "i", 2

    agent.snmpd.set(
        column("nhdpLHoldTime", 1),
        column("nhdpHelloInterval", 3000),
        column("nhdpRefreshInterval", 3000),
    )
    in_file = setting("nhdpxSettingFileValue", "interface/eth0", "l_hold_time_ms")
    assert agent.snmpd.value(in_file) == b"5000"
    refused(agent.snmpd.set, forget("refresh_interval_ms"))
    refused(agent.snmpd.set, forget("nonsense"), error="noCreation")
    agent.snmpd.set(
        column("nhdpHelloInterval", 1500), forget("refresh_interval_ms"), forget("l_hold_time_ms")
    )
    assert agent.snmpd.value(column("nhdpLHoldTime", 0)[0]) == 5000
    assert agent.stored == {"interface/eth0": {"hello_interval_ms": {"value": 1500, "file": None}}}


def test_the_manuals_commands_start_extend_and_confirm_a_trial(agent):
    page = (ROOT / "docs/changes.md").read_text()
    environment = agent.snmpd.environment | mibfiles.environment()
    for line in re.findall("^snmpset .*", page, re.M):
        command = line.replace("roof", "-v2c -c private 127.0.0.1")
        agent.host.run("sh", "-c", command, env=environment)
    assert agent.state == (CONFIRMED, 7000)


def test_a_trial_that_runs_out_while_its_confirmation_is_written_stays_rolled_back(tmp_path):
    async def confirm_late(store):
        keeper = SettingsKeeper(Config(), store)
        changed = keeper.current.with_values(Scope("nhdp"), {"n_hold_time_ms": 7000})
        keeper.adopt(apply_request(keeper.current, changed, TrialRequest(1, 1), 0, now() - 1))
        confirm = TrialRequest(1, action=TrialAction.CONFIRM)
        confirmed = apply_request(keeper.current, None, confirm, 0, now())
        with pytest.raises(SetError) as raised:  # the timer fires once it waits for the disk
            await SettingsChange(keeper, keeper.current, confirmed, "", is_stored=True).commit()
        return raised.value.error, keeper.current.trial.state, store.open()

    with closing(Store(str(tmp_path))) as store:
        assert asyncio.run(confirm_late(store)) == (Error.COMMIT_FAILED, EXPIRED, {})
