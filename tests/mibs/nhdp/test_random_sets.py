"""Random SETs and restarts: the running, served and stored values agree and are valid."""

import asyncio
import struct
import tempfile
from contextlib import ExitStack

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from nhdpx.agentx.tree import Tree
from nhdpx.agentx.values import SetError, Syntax, VarBind
from nhdpx.common.address import parse_address
from nhdpx.daemon import Daemon
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.mibs.nhdp.oids import INTERFACE_ENTRY
from nhdpx.mibs.writing import MibSetHandler
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.settings.config import CommandLine, Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope
from nhdpx.settings.storage import decode_store

TIMES = st.sampled_from([0, 250, 500, 1000, 2000, 4000, 6000])
QUALITIES = st.sampled_from([0, 0.25, 0.5, 1, 1, 2])
TRUTH = st.booleans()
COLUMNS = {  # by number: the parameter, RFC 7939's default, and values to try
    3: ("manet", False, TRUTH),
    4: ("hello_interval_ms", 2000, TIMES),
    5: ("hello_min_interval_ms", 500, TIMES),
    6: ("refresh_interval_ms", 2000, TIMES),
    7: ("l_hold_time_ms", 6000, TIMES),
    8: ("h_hold_time_ms", 6000, TIMES),
    9: ("hyst_accept", 1, QUALITIES),
    10: ("hyst_reject", 0, QUALITIES),
    11: ("initial_quality", 1, QUALITIES),
    12: ("initial_pending", False, TRUTH),
    13: ("hp_max_jitter_ms", 500, TIMES),
    14: ("ht_max_jitter_ms", 500, TIMES),
}
STATUS, ACTIVE, NOT_IN_SERVICE = 15, 1, 2
DEFAULTS = {number: default for number, (_, default, _) in COLUMNS.items()}
NAMES = ("wlan0", "wlan1")
assignments = st.one_of(
    *(st.tuples(st.just(number), values) for number, (_, _, values) in COLUMNS.items()),
    *[st.tuples(st.just(STATUS), st.sampled_from([1, 2, 4, 4, 5, 6]))] * 2,
)


def meets_constraints(row):
    """RFC 6130 sections 5.3 and 14.2, and RFC 5148 section 5.4."""
    interval, least, refresh, _, hold, accept, reject, initial, pending = map(row.get, range(4, 13))
    return (
        least <= interval <= refresh <= hold
        and interval > 0
        and reject <= accept <= 1
        and initial <= 1
        and (initial < accept if pending else initial >= reject)
        and all(row[n] <= interval / 2 and (not least or row[n] <= least) for n in (13, 14))
    )


def model_set(row, assigned):
    """The row after a SET, None for no row, or False if the SET must be refused."""
    action = assigned.get(STATUS)
    if any(assigned.get(n) == 0 for n in (4, 6, 8)) or any(
        assigned.get(n) == 2 for n in (9, 10, 11)
    ):
        return False
    if action == 6:
        return None
    if (action in (4, 5)) != (row is None):
        return False
    state = {1: ACTIVE, 4: ACTIVE, 2: NOT_IN_SERVICE, 5: NOT_IN_SERVICE}.get(action) or row[STATUS]
    row = (row or DEFAULTS) | assigned | {STATUS: state}
    return meets_constraints(row) and row


def on_the_wire(number, value):
    if number in (9, 10, 11):
        return Syntax.OCTET_STRING, struct.pack("!f", value)
    if number in (3, 12):
        return Syntax.INTEGER, 1 if value else 2
    return Syntax.INTEGER if number == STATUS else Syntax.GAUGE32, value


class RandomSets(RuleBasedStateMachine):
    """The daemon's own parts and a real store. Its interfaces have no carrier, so no sockets."""

    def __init__(self):
        super().__init__()
        self.directory = tempfile.TemporaryDirectory()
        self.runner = asyncio.Runner()
        self.resources = ExitStack()
        flags = {"daemon": {"state_dir": self.directory.name}}
        self.config = Config(command_line=CommandLine(NAMES[:1], sections=flags))
        self.model = {"wlan0": DEFAULTS | {3: True, STATUS: ACTIVE}, "wlan1": None}
        self.restart(2)

    @rule(first_index=st.integers(2, 4))
    def restart(self, first_index):
        self.indexes = {name: first_index + n for n, name in enumerate(NAMES)}
        self.runner.run(self._start())

    async def _start(self):
        self.resources.close()
        self.daemon = daemon = Daemon(self.config, self.resources)
        for name, index in self.indexes.items():
            assigned = {(parse_address(f"10.0.0.{index}"), 24): {""}}
            daemon.monitor.interfaces[index] = KernelInterface(index, name, 1500, assigned=assigned)
        daemon.keeper.listeners.append(daemon.configure)
        daemon.configure()
        tables = [table for mib in daemon.mibs.values() for table in mib.tables]
        self.tree = Tree(leaf for table in tables for leaf in table.leaves())
        self.handler = MibSetHandler(tables, daemon.keeper)

    @rule(
        request=st.lists(st.tuples(st.sampled_from(NAMES), assignments), min_size=1, max_size=3),
        ending=st.sampled_from(["cleanup", "cleanup", "cleanup", "undo", "crash"]),
    )
    def set(self, request, ending):
        request = {(name, number): value for name, (number, value) in request}
        expected = dict(self.model)
        for name in {name for name, _ in request}:
            assigned = {number: v for (each, number), v in request.items() if each == name}
            expected[name] = model_set(self.model[name], assigned)
        varbinds = [
            VarBind((*INTERFACE_ENTRY, number, self.indexes[name]), *on_the_wire(number, value))
            for (name, number), value in request.items()
        ]
        is_accepted = self.runner.run(self._set(varbinds, ending))
        assert is_accepted == (False not in expected.values())
        if is_accepted and ending != "undo":
            self.model = expected
        if ending == "crash":
            self.restart(2)

    async def _set(self, varbinds, ending):
        try:
            change = self.handler.test(varbinds)
        except SetError:
            return False
        await change.commit()
        if ending == "cleanup":
            change.publish()
        elif ending == "undo":
            await change.undo()
        return True

    @invariant()
    def running_served_and_stored_values_are_the_models(self):
        try:
            with open(self.daemon.keeper.store.path, "rb") as file:
                stored = Settings(self.config, decode_store(file.read()))
        except FileNotFoundError:
            stored = Settings(self.config)
        for name, row in self.model.items():
            index, scope = self.indexes[name], interface_scope(name)
            served = {
                n: self.tree.get((*INTERFACE_ENTRY, n, index))[1:] for n in (*COLUMNS, STATUS)
            }
            running = self.daemon.host.driver(NhdpDriver).bases.interfaces.get(index)
            if row is None:
                assert set(served.values()) == {(Syntax.NO_SUCH_INSTANCE, None)}
                assert running is None and stored.row_state(scope) is None
                continue
            parameters = InterfaceParameters(**{key: row[n] for n, (key, _, _) in COLUMNS.items()})
            assert meets_constraints(row)
            assert served == {number: on_the_wire(number, value) for number, value in row.items()}
            assert stored.read(InterfaceParameters, scope) == parameters
            assert (running and running.parameters) == (
                parameters if row[STATUS] == ACTIVE else None
            )

    def teardown(self):
        async def close():
            self.resources.close()

        self.runner.run(close())
        self.runner.close()
        self.directory.cleanup()


TestRandomSets = RandomSets.TestCase
TestRandomSets.settings = settings(max_examples=40, stateful_step_count=40)
