"""Runs the protocols' cores in virtual time, so that only their own CPU is measured."""

import time
from dataclasses import replace
from random import Random

from benchmarks.neighbors import KEY, SUBJECT, packets
from nhdpx.common.address import Family, ip_of, parse_address
from nhdpx.control.history.recorder import Recorder
from nhdpx.nhdp.local import InterfaceSetup
from nhdpx.nhdp.parameters import InterfaceParameters, Limits, RouterParameters
from nhdpx.nhdp.router import Router
from nhdpx.olsrv2.listener import Listener
from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.rfc5444.reader import open_packet


class Core:
    """A router with its history, and with the OLSRv2 listener if it is passive."""

    def __init__(self, **parameters):
        self.now, self.router = 0.0, Router(0.0, Random(0))
        self.bases, self.listener = self.router.bases, None
        self._recorder = Recorder(self.bases)
        self._parameters = InterfaceParameters(timestamp_tolerance_s=0, **parameters)
        self.set_carrier(True)
        if self._parameters.passive:
            self.listener = Listener(self.router)
            self.listener.configure(0.0, {1: True}, MeshLimits())

    def set_carrier(self, has_carrier):
        address = parse_address(SUBJECT)
        sources = {Family.IPV4: ip_of(address)} if has_carrier else {}
        setup = InterfaceSetup(1, "eth0", self._parameters, {address: 16}, sources)
        self.router.configure(self.now, [setup], RouterParameters(), Limits(), [KEY])

    def play(self, datagrams, gap):
        """Returns the microseconds of CPU for each."""
        router, listener, started = self.router, self.listener, time.process_time()
        for source, payload in datagrams:
            self.now += gap
            packet = open_packet(payload)
            router.receive(self.now, 1, source, packet)
            if listener:
                listener.receive_packet(self.now, 1, packet, 0)
                listener.events.clear()
            if router.next_deadline() <= self.now:
                router.due_hellos(self.now)
            self._recorder.record(router.take_events())
        return (time.process_time() - started) / len(datagrams) * 1e6


def time_load(load, datagrams=None, **parameters):
    """For each HELLO, after five rounds of warm-up."""
    core = Core(authentication="require" if load.is_signed else "off", **parameters)
    datagrams, warm = datagrams or datagrams_of(load), 5 * load.neighbors
    core.play(datagrams[:warm], load.interval / load.neighbors)
    cost = core.play(datagrams[warm:], load.interval / load.neighbors)
    assert len(core.bases.links) == load.neighbors
    return cost


def datagrams_of(load):
    return list(packets(replace(load, rounds=15)))
