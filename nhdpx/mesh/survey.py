"""Polls agents side by side, and follows their neighbours within the prefixes that are allowed."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import Any, TypeAlias

from nhdpx.agentx.values import Oid
from nhdpx.common.address import Address, format_address, ip_of, is_host, parse_address
from nhdpx.common.errors import UserError
from nhdpx.mesh import JOBS, MAX_ROUTERS
from nhdpx.mesh.agents import Poller
from nhdpx.mesh.cache import Cache
from nhdpx.mesh.merge import Silence, address_order
from nhdpx.mesh.table import Table
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.mesh.view import View
from nhdpx.netsnmp.agent import Agent
from nhdpx.netsnmp.client import PollError, open_client

Prefix: TypeAlias = IPv4Network | IPv6Network

_POLL_SECONDS = 300  # for one router, however slowly or endlessly it answers
_ADDRESSES_TRIED = 3  # of one neighbour


class NoViewError(UserError):
    pass


def may_follow(address: Address, prefixes: Sequence[Prefix]) -> bool:
    """A HELLO can claim any address, and a poll would hand our credentials to it."""
    ip = ip_address(ip_of(address))
    is_special = ip.is_multicast or ip.is_loopback or ip.is_link_local or ip.is_unspecified
    if is_special or getattr(ip, "ipv4_mapped", None) or not is_host(address):
        return False
    return any(ip in prefix for prefix in prefixes)


class Survey:
    def __init__(
        self,
        poll: Callable[[str], Awaitable[View]],
        prefixes: Sequence[Prefix],
        jobs: int,
        max_routers: int,
        show_progress: Callable[["Survey"], None],
    ) -> None:
        self.views: list[View] = []
        self.silences: list[Silence] = []
        self.started = self.finished = 0
        self.is_cut_short = False
        self._poll_view = poll
        self._prefixes = prefixes
        self._slots = asyncio.Semaphore(jobs)
        self._max_routers = max_routers
        self._show_progress = show_progress
        self._tasks: set[asyncio.Task[None]] = set()
        self._answered: set[Address] = set()
        self._asked: set[Address] = set()
        self._origins: dict[View, Agent] = {}

    async def run(self, agents: Iterable[Agent]) -> None:
        for agent in dict.fromkeys(agents):
            self._start([agent])
        self._show_progress(self)
        try:
            while self._tasks:
                done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    self._tasks.remove(task)  # after a failure, the rest are collected below
                    task.result()
                if not self._tasks:
                    self._follow_past_the_silent()
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
        self.views.sort(key=lambda view: sorted(view.addresses))  # the same mesh, the same map

    def unanswered(self) -> list[Silence]:
        """Those that did not answer at another address either."""
        return [each for each in self.silences if self._answered.isdisjoint(each.addresses)]

    def _start(self, alternatives: Sequence[Agent]) -> None:
        self.started += 1
        self._tasks.add(asyncio.create_task(self._poll_router(alternatives)))

    async def _poll_router(self, alternatives: Sequence[Agent]) -> None:
        async with self._slots:
            for agent in alternatives:
                if await self._poll(agent):
                    break
        self.finished += 1
        self._show_progress(self)

    async def _poll(self, agent: Agent) -> bool:
        addresses: tuple[Address, ...] = ()
        try:
            async with asyncio.timeout(_POLL_SECONDS):
                peer_name, addresses = await locate(agent)
                self._asked.update(addresses)
                view = await self._poll_view(peer_name)
        except (PollError, TimeoutError) as error:
            problem = str(error) or f"its tables took over {_POLL_SECONDS} s"
            self.silences.append(Silence(agent.host, addresses, problem))
            return False
        view.agent, view.agent_addresses = agent.host, addresses
        self.views.append(view)
        self._origins[view] = agent
        self._answered |= view.addresses
        for link in view[LINKS]:
            if link.status != "lost":
                self._follow(view.peer_behind(link).addresses, agent, parse_address(link.address))
        return True

    def _follow_past_the_silent(self) -> None:
        """2-hop neighbours come last, since each of their addresses looks like a router."""
        for view, agent in self._origins.items():
            for link in view[LINKS]:
                if not view.peer_behind(link).addresses <= self._answered:
                    for peer in view.peers_beyond(link):
                        self._follow(peer.addresses, agent)
                    for address in view.addresses_beyond(link):
                        self._follow([address], agent)

    def _follow(
        self, addresses: Iterable[Address], origin: Agent, nearest: Address | None = None
    ) -> None:
        allowed = [each for each in addresses if may_follow(each, self._prefixes)]
        if self._answered.issuperset(allowed) or not self._asked.isdisjoint(allowed):
            return
        if self.started >= self._max_routers:
            self.is_cut_short = True
            return
        self._asked.update(allowed)
        allowed.sort(key=lambda address: (address != nearest, address_order(address)))
        self._start([origin.at(format_address(a)) for a in allowed[:_ADDRESSES_TRIED]])


@dataclass(frozen=True)
class Polling:
    """Whom to poll, and how."""

    agents: Sequence[Agent]
    follow: Sequence[Prefix] = ()
    snmp_config: str | None = None
    timeout: float | None = None
    retries: int | None = None
    jobs: int = JOBS
    max_routers: int = MAX_ROUTERS
    roots: Mapping[str, Oid] = field(default_factory=dict)
    cache: Cache | None = None

    def run(
        self,
        tables: Collection[Table[Any]],
        with_details: bool = False,
        show_progress: Callable[[Survey], None] = lambda _: None,
    ) -> Survey:
        """Raises NoViewError unless at least one router answers."""
        if self.follow:
            tables = [*tables, *NEIGHBORHOOD]
        with open_client(self.snmp_config, self.timeout, self.retries) as client:
            poller = Poller(client, self.roots, self.cache)
            read = partial(poller.view, tables, with_details=with_details)
            survey = Survey(read, self.follow, self.jobs, self.max_routers, show_progress)
            try:
                asyncio.run(survey.run(self.agents))
            finally:
                if self.cache:
                    self.cache.save()
        if not survey.views:
            first = survey.silences[0]
            raise NoViewError(f"no router could be polled; {first.host}: {first.problem}")
        return survey


async def locate(agent: Agent) -> tuple[str, tuple[Address, ...]]:
    """Its name for net-snmp, and the addresses that it stands for, if we can tell."""
    addresses = () if agent.transport in ("unix", "alias") else await _resolve(agent.host)
    return agent.peer_name(bool(addresses) and len(ip_of(addresses[0])) == 16), addresses


async def _resolve(host: str) -> tuple[Address, ...]:
    """IPv4 comes first, as it does for net-snmp."""
    try:
        return (parse_address(host.partition("%")[0]),)
    except ValueError:
        pass
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        return ()  # net-snmp may still know it, from hosts/HOST.conf
    addresses = {parse_address(str(each[4][0]).partition("%")[0]) for each in found}
    return tuple(sorted(addresses, key=address_order))
