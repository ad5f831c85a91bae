"""Our MIB tables over a router in virtual time, and a client that reads them as snmpd would."""

import asyncio
from collections import Counter
from itertools import count
from types import SimpleNamespace

from sortedcontainers import SortedDict

from nhdpx.agentx.tree import Tree
from nhdpx.agentx.uptime import MasterClock
from nhdpx.agentx.values import SearchRange, Syntax, format_oid
from nhdpx.common.journal import Journal
from nhdpx.drivers.nhdp.driver import InterfaceRow
from nhdpx.drivers.nhdp.names import Names
from nhdpx.mesh.agents import Poller
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mibs.nhdp.agent import NhdpMibs
from nhdpx.netsnmp.client import NoAnswerError
from nhdpx.netsnmp.varbinds import Value
from nhdpx.settings.config import CommandLine, Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.sections import NotificationParameters

_runs = count(1)


class VirtualAgent:
    """`mode` stands for what the driver knows beyond the rules, such as "silent" or "muted"."""

    def __init__(self, node, mode=None, journal=None):
        self.node, self.mode, self.hidden = node, mode, ()
        self._kernel, self._rows = {}, SortedDict()
        names = tuple(each.name for each in node.setups.values())
        settings = Settings(Config(command_line=CommandLine(names)))
        radios = SimpleNamespace(refresh=lambda: None, of=lambda _: (None, None))
        driver = SimpleNamespace(
            bases=node.bases,
            rows=self._rows,
            mode=self._mode,
            radios=radios,
            speakers=None,
            last_hellos=None,
            names=Names(node.bases),
            listeners=[],
        )
        stalls = SimpleNamespace(overflows=Counter())
        host = SimpleNamespace(
            driver=lambda _: driver,
            journal=journal or Journal(node.bases.started, next(_runs)),
            keeper=SimpleNamespace(current=settings, listeners=[], event_listeners=[], serial=0),
            monitor=SimpleNamespace(interfaces=self._kernel),
            transport=SimpleNamespace(send_errors=Counter(), intake=SimpleNamespace(stalls=stalls)),
        )
        clock = MasterClock()
        clock.learn(0, -1, -1)
        outbox = SimpleNamespace(parameters=NotificationParameters(), suppressed=0, dropped=0)
        self._mibs = NhdpMibs(host, clock, outbox, lambda: node.network.now)
        self._tree = Tree(leaf for table in self._mibs.tables for leaf in table.leaves())

    def _mode(self, interface):
        return self.mode or ("speaking" if interface.channels else "down")

    def catch_up(self):
        for index, setup in self.node.setups.items():
            self._kernel[index] = SimpleNamespace(name=setup.name, addresses=setup.addresses)
            self._rows[index] = InterfaceRow(self._kernel[index], setup.parameters, True)
        self._mibs.configure()

    def next_after(self, oid):
        found = self._tree.get_next(SearchRange(oid))
        while any(found.name[: len(it)] == it for it in self.hidden) and found.value is not None:
            found = self._tree.get_next(SearchRange(found.name))
        if found.syntax is Syntax.END_OF_MIB_VIEW:
            return oid, Value("endOfMibView", None)
        if found.syntax is Syntax.OBJECT_IDENTIFIER:
            return found.name, Value("OID", format_oid(found.value))
        value = found.value
        return found.name, Value(found.syntax.name, value if type(value) is bytes else int(value))


class VirtualClient:
    """`agents` are by their peer names. `between` runs before each request."""

    def __init__(self, agents, between=lambda: None):
        self.agents, self.between, self.requests = agents, between, 0

    async def get_bulk(self, peer_name, once, repeated, repetitions, may_retry=True):
        self.between()
        self.requests += 1
        if (agent := self.agents.get(peer_name)) is None:
            raise NoAnswerError
        agent.catch_up()
        found = list(map(agent.next_after, once))
        for _ in range(repetitions):
            row = list(map(agent.next_after, repeated))
            found += row
            repeated = [oid for oid, _ in row]
        return found

    def view(self, peer_name, tables=NEIGHBORHOOD, cache=None):
        return asyncio.run(Poller(self, {}, cache).view(tables, peer_name))
