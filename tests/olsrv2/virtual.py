"""A passive router in virtual time: NHDP, the listener, and the MIBs over them."""

from random import Random
from types import SimpleNamespace

from nhdpx.agentx.tree import RowsByOid, Tree
from nhdpx.agentx.values import SearchRange, Syntax
from nhdpx.common.address import ip_of, parse_address
from nhdpx.drivers.olsrv2.announced import interface_parameters, place_addresses, router_parameters
from nhdpx.linux.interfaces import KernelInterface
from nhdpx.mibs.nhdp.addresses import LocalAddresses, address_tables
from nhdpx.mibs.nhdp.managers import STATUSES
from nhdpx.mibs.nhdp.performance import performance_tables
from nhdpx.mibs.nhdp.state import state_tables
from nhdpx.mibs.olsrv2 import extension, tables
from nhdpx.mibs.table import Column, Table
from nhdpx.mibs.types import INTEGER, Type
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import Limits
from nhdpx.nhdp.router import Router
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.neighborhood import Neighborhood
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.rfc5444.reader import open_packet
from nhdpx.settings.config import Config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import interface_scope
from tests import wire

_ROOT = (1, 3, 6, 1, 4, 1, 8072, 9999, 9999, 1)
_SECONDS = Type(Syntax.TIME_TICKS, lambda time: round(max(time, 0)))
_LINK_STATUS = Column(1, "nhdpxLinkStatus", INTEGER, lambda link: STATUSES[link.status])
_DEFAULT = {"eth0": ["10.0.0.1/24", "fe80::1/64"], "lo": ["10.255.0.1/32"]}


class Watcher:
    """Every interface but lo is passive. They have the indexes 1, 2... in the order given."""

    def __init__(self, addresses=_DEFAULT, *, now=0.0, is_tapped=True, keys=(), **parameters):
        self.now, self.is_tapped, self.keys, self.limits = now, is_tapped, keys, MeshLimits()
        self.kernels = {}
        for index, (name, texts) in enumerate(addresses.items(), 1):
            pairs = (text.split("/") for text in texts)
            assigned = {(parse_address(ip), int(length)): set() for ip, length in pairs}
            self.kernels[index] = KernelInterface(index, name, 1500, True, assigned=assigned)
        passive = {name: {"passive": True, **parameters} for name in addresses if name != "lo"}
        self.settings = Settings(Config(interfaces=passive))
        self.nhdp = Router(now, Random(0))
        self.bases, self.listener = self.nhdp.bases, Listener(self.nhdp)
        self.around = Neighborhood(self.listener)
        self._local = LocalAddresses(SimpleNamespace(interfaces=self.kernels))
        self.configure()

        self.olsrv2_tables = [
            *tables.configuration_tables(self.listener),
            *tables.neighborhood_tables(self.listener, self.around),
            *tables.topology_tables(self.listener, _SECONDS),
            tables.performance_table(self.listener),
        ]
        every = [
            *self.olsrv2_tables,
            *extension.nhdpx_tables(_ROOT, self.listener, self.around),
            *address_tables(self._local, self.bases.removed_rows, _SECONDS),
            *state_tables(self.bases, _SECONDS),
            *performance_tables(self.bases, _SECONDS),
            Table((*_ROOT, 1, 1, 1), RowsByOid(self.bases.links), [_LINK_STATUS]),
        ]
        self.tree = Tree(leaf for table in every for leaf in table.leaves())
        self.oids = {it.name: (*table.entry, it.number) for table in every for it in table.columns}

    def configure(self):
        """As the two drivers do."""
        announced = self._announced = self.listener.announced
        setups = [
            InterfaceSetup(
                index,
                kernel.name,
                interface_parameters(self.settings, scope, announced.get(index)),
                kernel.addresses,
                kernel.sources,
            )
            for index, kernel in self.kernels.items()
            if self.settings.row_state(scope := interface_scope(kernel.name))
        ]
        placed = place_addresses(announced, setups, self.kernels)
        parameters = router_parameters(self.settings, announced)
        self.nhdp.configure(self.now, setups, parameters, Limits(), self.keys, placed)
        self._local.update(self.settings, placed)
        on_host = [address for kernel in self.kernels.values() for address in kernel.addresses]
        taps = {setup.index: self.is_tapped for setup in setups}
        self.listener.configure(self.now, taps, self.limits, self.keys, on_host)

    def set_limits(self, **values):
        self.limits = MeshLimits(**values)
        self.configure()

    def run(self, seconds):
        end = self.now + seconds
        while (deadline := self.listener.next_deadline()) <= end:
            self.now = max(self.now, deadline)
            self.listener.advance(self.now)
        self.now = end
        self.nhdp.advance(end)

    def take(self, index, source, data):
        """A packet on an interface, which leaves if its source is ours."""
        address, packet = parse_address(source), open_packet(data)
        if address in self.kernels[index].addresses:
            if self.is_tapped:
                self.listener.overhear(self.now, index, ip_of(address), packet)
            if self.listener.announced is not self._announced:
                self.configure()
            return
        self.nhdp.receive(self.now, index, ip_of(address), packet, posix_time=self.now)
        self.listener.receive_packet(self.now, index, packet, self.now)

    def hear(self, *messages, source="10.0.0.2", index=1):
        self.take(index, source, wire.packet(*messages))

    def send(self, *messages, source="10.0.0.1", index=1):
        self.take(index, source, wire.packet(*messages))

    def column(self, name):
        """An object's instances by their indexes, found by GETNEXT. A TimeStamp is in seconds."""
        values, oid = {}, self.oids[name]
        at, end = oid, (*oid[:-1], oid[-1] + 1)
        while (found := self.tree.get_next(SearchRange(at, end))).value is not None:
            assert found.name > at and self.tree.get(found.name) == found
            at, values[found.name[len(oid) :]] = found.name, found.value
        return values

    def value(self, name):
        """The only instance of an object, or None."""
        (value,) = self.column(name).values() or [None]
        return value

    def events(self, kind):
        return [event for event in self.listener.events if isinstance(event, kind)]
