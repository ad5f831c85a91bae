"""Runs the LOADng router on the real clock, sockets, routing table and traffic."""

import errno
import logging
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from random import Random

from nhdpx.common.address import Family, family_of, format_ip, host
from nhdpx.common.errors import UserError
from nhdpx.drivers.host import DriverPart, Host
from nhdpx.drivers.loadng import packets
from nhdpx.drivers.loadng.flows import FLOW_SECONDS, FlowMeter
from nhdpx.drivers.loadng.probes import LinkWatcher
from nhdpx.drivers.loadng.routes import HOST_METRIC, TUNNEL_METRIC, KernelRoutes, Target, Way
from nhdpx.drivers.loadng.setup import Setup
from nhdpx.drivers.loadng.tunnel import RawSender, Tunnel
from nhdpx.drivers.nhdp.driver import NhdpDriver
from nhdpx.linux import clock
from nhdpx.linux.alarm import Alarm
from nhdpx.linux.netlink import Kernel
from nhdpx.loadng import events
from nhdpx.loadng.messages import Kind, is_routable
from nhdpx.loadng.replies import forget_pending
from nhdpx.loadng.router import Router
from nhdpx.loadng.tuples import Neighbor, Transmission
from nhdpx.nhdp.states import LinkStatus
from nhdpx.rfc5444.model import Envelope
from nhdpx.settings.loadng import named_interfaces, stored_by_loadng

log = logging.getLogger(__name__)

_POLL_SECONDS = FLOW_SECONDS / 2
_IN_USE_SECONDS = 6  # replies stop when their path breaks, and their next hop must stay watched
_MAX_ICMP_A_SECOND = 256
_STALE_SECONDS = 2


class LoadngDriver:
    def __init__(self, shared: Host) -> None:
        """Raises UserError."""
        keeper, resources = shared.keeper, shared.resources
        self.router = Router(clock.now(), Random())
        self.base = self.router.base
        self.setup = Setup(keeper.current, {})
        self.listeners: list[Callable[[Sequence[events.Event]], None]] = [self._log_events]
        self._keeper = keeper
        self._monitor = shared.monitor
        self._transport = shared.transport
        self._nhdp = shared.driver(NhdpDriver).bases
        self.absent: set[str] = set()
        """The interfaces that the file names and the kernel lacks."""
        self._is_cut_off = False
        self._stored = stored_by_loadng(keeper.current)
        self._icmp_second, self._icmp_count = 0, 0

        keep, parameters = resources.enter_context, self.setup.parameters
        kernel = keep(closing(Kernel(socket.NETLINK_ROUTE, is_strict=True)))
        # First, since it proves that no other nhdpx owns the routes that we are about to remove.
        with _explained(f"make the device {parameters.device}"):
            self.tunnel = keep(closing(Tunnel(kernel, parameters.device, self._on_data)))
        with _explained("open a raw socket"):
            self._sender = keep(closing(RawSender()))
        with _explained("count traffic with nf_tables, of Linux 5.12 or later"):
            self._meter = keep(closing(FlowMeter()))
            self._meter.watch(self.setup.prefixes)
        self.routes = keep(closing(KernelRoutes(kernel, parameters.route_protocol)))
        if leftovers := self.routes.remove_leftovers():
            log.info("LOADng: removed %d routes that an earlier run left", leftovers)
        keep(self.routes.restoring())
        if not self.setup.prefixes:
            log.warning("LOADng routes nothing until [loadng] has prefixes")
        self._watcher = LinkWatcher(kernel, self._is_symmetric, self.router.solicit_ack)
        self._alarm, self._poll = Alarm(self.catch_up), Alarm(self._on_poll)
        self._transport.intake.stalls.excusers.append(self._excuse)
        resources.callback(self._alarm.cancel)
        resources.callback(self._poll.cancel)
        resources.callback(self._leave)

    def configure(self) -> None:
        """To be called whenever the settings or the kernel's interfaces have changed."""
        settings, before = self._keeper.current, set(self.base.interfaces)
        kernel = dict(self._monitor.interfaces)
        device = kernel.pop(self.tunnel.index, None)
        setup = self.setup = Setup(settings, kernel)
        self._report_uplinks()
        keys = settings.config.keys
        self.router.configure(
            clock.now(), setup.interfaces, setup.parameters, setup.destinations, keys
        )
        if settings.trial.is_pending and self._stored != stored_by_loadng(settings):
            self._note_traffic(clock.now())  # the manager's may have begun since the last poll
            self.router.rediscover(clock.now())
        self._stored = stored_by_loadng(settings)
        families = {family_of(each) for each in setup.prefixes}
        self._transport.request(
            self, {(each.index, family): True for each in setup.active for family in families}
        )
        try:
            if device and (not device.is_up or device.mtu != setup.tunnel_mtu):
                self.tunnel.bring_up(setup.tunnel_mtu)
            self._meter.watch(setup.prefixes)
        except OSError as error:
            log.error("LOADng: cannot set up %s or nf_tables: %s", self.tunnel.name, error.strerror)
        self._set_all_routes()
        self._report_interfaces(before)
        self._after_step()

    def receive(
        self, index: int, source: bytes, packet: Envelope | None, multicast: bool, arrived: float
    ) -> None:
        if packet and clock.now() - arrived > _STALE_SECONDS:
            # Whoever sought a route has tried again since, and the path may be gone.
            routing = self.setup.parameters.message_types[: Kind.RREP + 1]
            packet = replace(packet, messages=[m for m in packet.messages if m[0] not in routing])
        now, posix_time = max(arrived, self.base.now), clock.posix_time(arrived)
        self.router.receive(now, Neighbor(index, source), packet, posix_time)
        self._after_step()

    def catch_up(self) -> None:
        """Runs overdue timers, so that whoever reads the state next sees nothing stale."""
        now = self._now()
        if self.router.next_deadline() <= now:
            self.router.advance(now)
            self._after_step()
        else:
            self._alarm.ring_by(self.router.next_deadline())

    def interface_name(self, index: int) -> str:
        kernel = self._monitor.interfaces.get(index)
        return kernel.name if kernel else f"ifIndex {index}"

    def _now(self) -> float:
        """No timer may overtake an answer that waits in a socket."""
        return max(self._transport.intake.drain(), self.base.now)

    def _excuse(self, _since: float, _until: float, index: int) -> None:
        """An answer that we may have missed is not held against the neighbour."""
        self._watcher.forget_questions(index)
        for pending in list(self.base.pending_acks.values()):
            if index in (0, pending.next_hop.interface):
                forget_pending(self.base, pending)

    def _leave(self) -> None:
        self.router.leave(clock.now())
        self._after_step()

    def _on_data(self, packet: bytes) -> None:
        ends = packets.ends(packet)
        if not (ends and is_routable(ends[1]) and self.base.is_in_prefixes(ends[1])):
            return  # the kernel's own multicast on a new interface
        source, destination = ends
        if host(source) in self.setup.host_addresses and not self.base.is_ours(source):
            self._refuse(packet)  # nobody could find a route back
            return
        if destination in self.base.forwarding:
            self._set_route(destination)  # perhaps someone deleted it
        self.router.route_packet(self._now(), source, destination, packet)
        self._after_step()

    def _note_traffic(self, now: float) -> None:
        try:
            self.router.note_traffic(now, self._meter.flows())
        except OSError as error:
            log.error("LOADng: cannot ask nf_tables which routes are in use: %s", error.strerror)

    def _on_poll(self) -> None:
        self._note_traffic(now := self._now())
        in_use = self.router.next_hops_used_since(now - _IN_USE_SECONDS)
        next_hops = {next_hop for next_hop, _ in self.base.forwarding.values()}
        for neighbor, verdict in self._watcher.poll(now, next_hops, in_use):
            if verdict == "broken":
                self.router.link_broken(now, neighbor)
            else:
                self.router.link_one_way(now, neighbor)
        self._after_step()

    def _after_step(self) -> None:
        output = self.router.take_output(time.time())
        for event in output.events:
            if isinstance(event, events.RouteChanged):
                self._set_route(event.destination)
        for transmission in output.transmissions:
            self._transmit(transmission)
        for destination, packet in output.released:
            if way := self._way_to(destination):
                self._release(packet, way.interface)
        for packet in output.unreachable:
            self._refuse(packet)
        for neighbor in output.acknowledgers:
            self._watcher.acknowledged(clock.now(), neighbor)
        self._alarm.ring_by(self.router.next_deadline())
        if self.base.outbox:  # a probe, from check_reply()
            self._after_step()
        if self.base.forwarding or self._watcher.is_busy:
            self._poll.ring_by(clock.now() + _POLL_SECONDS)
        if output.events:
            for listener in self.listeners:
                listener(output.events)

    def _transmit(self, each: Transmission) -> None:
        if self._transport.send((each.interface, each.family), each.message, each.neighbor):
            self.router.count_sent(each)
        if each.neighbor and each.content.kind is Kind.RREP and not each.content.ack_required:
            self._watcher.check_reply(clock.now(), Neighbor(each.interface, each.neighbor))

    def _release(self, packet: bytes, interface: int) -> None:
        """The packet fitted the TUN device, but its route may take a narrower link."""
        ends, mtu = packets.ends(packet), self.setup.rows[interface].kernel.mtu
        assert ends
        parts = packets.fit(packet, mtu, host(ends[0]) in self.setup.host_addresses)
        for part in parts:
            self._sender.send(part, ends[1], interface)
        if not parts:
            self._refuse(packet, partial(packets.too_big, mtu=mtu))

    def _refuse(
        self, packet: bytes, error_for: Callable[[bytes, bytes], bytes | None] = packets.unreachable
    ) -> None:
        ends, second = packets.ends(packet), int(clock.now())
        assert ends
        self._icmp_count = self._icmp_count + 1 if second == self._icmp_second else 1
        self._icmp_second, source = second, ends[0]
        if self._icmp_count <= _MAX_ICMP_A_SECOND and is_routable(source):
            ours = self.setup.sources.get(Family(len(source)), source)
            if error := error_for(packet, ours):
                self._sender.send(error, source)

    def _way_to(self, destination: bytes) -> Way | None:
        """Outside the prefixes there is none, so that no neighbour can draw off other traffic."""
        if destination not in self.base.forwarding or not self.base.is_in_prefixes(destination):
            return None
        interface, next_hop = self.base.forwarding[destination][0]
        gateway = None if next_hop == destination else next_hop
        return Way(interface, gateway, self.setup.sources.get(Family(len(destination))))

    def _set_route(self, destination: bytes) -> None:
        self.routes.set(Target(host(destination), HOST_METRIC), self._way_to(destination))

    def _set_all_routes(self) -> None:
        ways = {ip: self._way_to(ip) for ip in self.base.forwarding}
        wanted = {Target(host(ip), HOST_METRIC): way for ip, way in ways.items() if way}
        for prefix in self.setup.caught_networks() if self.tunnel.index else ():
            source = self.setup.sources.get(family_of(prefix))
            wanted[Target(prefix, TUNNEL_METRIC)] = Way(self.tunnel.index, None, source)
        for attached, interface in self.setup.attached_on_links():
            wanted[Target(attached, TUNNEL_METRIC)] = Way(interface, None, None)
        self.routes.set_all(wanted)

    def _is_symmetric(self, neighbor: Neighbor) -> bool:
        interface = self._nhdp.interfaces.get(neighbor.interface)
        link = interface.link_by_address.get(host(neighbor.ip)) if interface else None
        return link is not None and link.status is LinkStatus.SYMMETRIC

    def _report_interfaces(self, before: set[int]) -> None:
        for index in sorted(before ^ self.base.interfaces.keys()):
            change = "stopped" if index in before else "started"
            log.info("%s: LOADng %s", self.interface_name(index), change)
        present = {each.name for each in self._monitor.interfaces.values()}
        absent = set(named_interfaces(self._keeper.current.config)) - present
        for name in sorted(absent - self.absent):
            log.warning("%s: there is no such interface; LOADng starts when it appears", name)
        self.absent = absent

    def _report_uplinks(self) -> None:
        was_cut_off, self._is_cut_off = self._is_cut_off, bool(self.setup.cut_off)
        if self._is_cut_off and not was_cut_off:
            log.warning("LOADng: no uplink is up, so this router is not a gateway until one is")
        elif was_cut_off and not self._is_cut_off:
            log.info("LOADng: this router no longer waits for an uplink")

    def _log_events(self, happened: Sequence[events.Event]) -> None:
        for event in happened:
            if isinstance(event, events.DiscoveryChanged) and event.state == "failed":
                log.info("LOADng: found no route to %s", format_ip(event.destination))
            elif isinstance(event, events.NeighborBlacklisted):
                name, ip = self.interface_name(event.neighbor.interface), event.neighbor.ip
                log.info("%s: LOADng blacklisted %s: %s", name, format_ip(ip), event.cause)
            elif isinstance(event, events.BadMessage) and log.isEnabledFor(logging.DEBUG):
                ip, reason = event.neighbor.ip, event.reason.name.lower()
                log.debug("LOADng: discarded a message from %s: %s", format_ip(ip), reason)
            elif isinstance(event, events.LimitReached):
                limit = event.limit.name.lower().replace("_", " ")
                log.warning("LOADng: reached the limit on %s, and refuse more", limit)


PART: DriverPart = LoadngDriver


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"LOADng cannot {action}: {error.strerror}"
        if error.errno == errno.EBUSY:
            problem += "; stop the nhdpx that has it, or set another [loadng] device"
        elif error.errno in (errno.EPERM, errno.EACCES) or error.filename:
            problem += (
                "; it needs CAP_NET_ADMIN, CAP_NET_RAW and /dev/net/tun:"
                " run `nhdpx setup` to give them to the service, or run as root"
            )
        raise UserError(problem) from None
