"""Learns whether the running snmpd does what its files say."""

import ctypes
import os
import select
import signal
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

from nhdpx.netsnmp.managers import Manager, ReadAccess
from nhdpx.netsnmp.programs import Program
from nhdpx.netsnmp.snmpconf import SnmpConfig, agentx_addresses, is_agentx_master
from nhdpx.netsnmp.transports import Transport, parse_transport
from nhdpx.netsnmp.trial import run_client
from nhdpx.netsnmp.vacm import NO_AUTH, V2C, Source

_LOCALHOST = {4: ip_address("127.0.0.1"), 6: ip_address("::1")}
_AGENTX_PORT = 705
_IN_CLOSE_NOWRITE = 0x10
_RELOAD_SECONDS = 15


def address_for(access: ReadAccess, manager: Manager) -> Transport | None:
    """Where we can ask snmpd as this manager. We use communities only, never a user's keys."""
    entry, program = manager.community, access.snmpd.program
    if not entry or manager.obstacle or not program or not program.shares_network:
        return None
    for listener in access.listeners:
        if listener.ip.is_unspecified:
            listener = listener._replace(ip=_LOCALHOST[listener.ip.version])
        source = listener.source if listener.is_this_host else None
        if source and access.vacm.community_for(entry.secret, Source.of(str(source))) == entry:
            return listener
    return None


def reads_now(access: ReadAccess, manager: Manager, address: Transport) -> bool | None:
    """Whether one GETNEXT gives this manager an object of NHDP-MIB. None without an answer."""
    assert manager.community
    main = access.subtrees[0]
    ways = [way for way, view in manager.views.items() if access.vacm.extent(view, main)]
    version = "-v2c" if (V2C, NO_AUTH) in (ways or manager.views) else "-v1"
    command = "snmpgetnext", version, "-t2", "-r0", "-On", str(address), main
    answer = run_client(manager.community.secret, *command)
    if answer.returncode and "noSuchName" not in answer.stderr:
        return None
    return answer.stdout.startswith(f".{main}.")


def awaits_restart(snmpd: SnmpConfig) -> bool:
    """Whether its files make it an AgentX master at a socket that it has not opened."""
    if not (snmpd.program and is_agentx_master(snmpd)):
        return False
    address = agentx_addresses(snmpd)[0].removeprefix("unix:")
    if address.startswith("/"):
        return not snmpd.program.has_socket(address)
    with suppress(ValueError):
        transport = parse_transport(address, _AGENTX_PORT)
        return bool(transport and snmpd.program.shares_network and not transport.has_listener)
    return False


def changed_since_start(snmpd: SnmpConfig) -> list[Path]:
    """snmpd leaves no trace of a reload. setup watches its own, so our file is not counted."""
    ours = snmpd.marked_files if snmpd.can_reload else []
    with suppress(OSError):
        start = snmpd.program.start_time + 0.05 if snmpd.program else float("inf")
        theirs = (each for each, section in snmpd.files.items() if section == snmpd.name)
        files = (each for each in theirs if each in snmpd.written_files and each not in ours)
        return [each for each in files if each.stat().st_mtime > start]
    return []


def reload_and_watch(program: Program, path: Path) -> bool | None:
    """Sends SIGHUP, and tells whether the file was then read: None if it cannot be watched."""
    libc = ctypes.CDLL(None, use_errno=True)
    watcher = libc.inotify_init1(os.O_CLOEXEC)
    try:
        is_watched = libc.inotify_add_watch(watcher, bytes(path), _IN_CLOSE_NOWRITE) >= 0
        os.kill(program.pid, signal.SIGHUP)
        return bool(select.select([watcher], [], [], _RELOAD_SECONDS)[0]) if is_watched else None
    finally:
        if watcher >= 0:
            os.close(watcher)
