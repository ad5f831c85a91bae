"""nhdpx from Python: a mesh as this host's daemon, SNMP agents or a capture file show it.

docs/research.md says which members of the classes are public. The functions block, and may be
called where an event loop is running, as in a notebook.
"""

import datetime
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from ipaddress import ip_network
from typing import Any

from nhdpx.common.errors import UserError
from nhdpx.common.files import AnyPath
from nhdpx.common.names import RouterNames, read_names
from nhdpx.control.client import DaemonUnreachableError
from nhdpx.mesh import diagnosis
from nhdpx.mesh import replay as replaying
from nhdpx.mesh.cache import Cache
from nhdpx.mesh.journal import JOURNAL_EXTENT, JOURNAL_TABLES, Event
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.merge import merge_views, own_neighborhood
from nhdpx.mesh.model import Finding, Link, Mesh, Reception, Role, Router, Status
from nhdpx.mesh.survey import NoViewError, Polling
from nhdpx.mesh.table import Table
from nhdpx.mesh.tables.olsrv2 import WHOLE_MESH
from nhdpx.mesh.timeline import Timeline
from nhdpx.netsnmp.agent import Agent
from nhdpx.settings.loader import daemon_parameters

__all__ = [
    "Error",
    "Event",
    "Finding",
    "InputError",
    "Link",
    "Mesh",
    "Reception",
    "Role",
    "Router",
    "Status",
    "UnreachableError",
    "local",
    "poll",
    "replay",
]


class Error(Exception):
    """The base of what this module raises. The message names the cause."""


class UnreachableError(Error):
    """The daemon could not be asked, or no agent gave a view."""


class InputError(Error):
    """An argument or a file is not usable, or net-snmp's clients are not installed."""


def local(
    control_socket: AnyPath | None = None, *, tcs: bool = True, names: AnyPath | None = None
) -> Mesh:
    """What this host's daemon knows. Beside olsrd2 that is the whole mesh, unless `tcs` is off."""
    with _public_errors():
        path = _text(control_socket) or daemon_parameters(None).control_socket
        view, file = read_daemon(path, _tables(tcs)), read_names(_text(names))
        return _completed(own_neighborhood(view, names=file), file)


def poll(
    agents: str | Iterable[str],
    *,
    follow: str | Iterable[str] = (),
    snmp_config: AnyPath | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    cache: AnyPath | None = None,
    tcs: bool = True,
    events: bool = True,
    names: AnyPath | None = None,
) -> Mesh:
    """The arguments are the flags of `nhdpx topology`. A router that does not answer is silent."""
    with _public_errors():
        file, kept = read_names(_text(names)), Cache(os.fspath(cache)) if cache else None
        polling = Polling(
            [Agent.parse(text) for text in _each(agents)],
            [ip_network(text, strict=False) for text in _each(follow)],
            _text(snmp_config),
            timeout,
            retries,
            cache=kept,
        )
        if not polling.agents or (timeout is not None and timeout <= 0) or (retries or 0) < 0:
            raise InputError("poll() needs an agent, a timeout above 0 and retries of at least 0")
        with ThreadPoolExecutor(1) as thread:  # the caller's thread may have a running loop
            survey = thread.submit(polling.run, _tables(tcs, events)).result()
        mesh = merge_views(survey.views, survey.silences, names=file)
        notes = [*(kept.notes if kept else ())]
        notes += [f"stopped following at {polling.max_routers} routers"] * survey.is_cut_short
        for name, view in mesh.views.items() if events else ():
            notes += [] if view[JOURNAL_EXTENT] else [f"the agent of {name} serves no journal"]
        return _completed(mesh, file, notes)


def replay(
    path: AnyPath,
    router: str | None = None,
    at: float | datetime.datetime | None = None,
    *,
    tcs: bool = True,
    names: AnyPath | None = None,
) -> Mesh:
    """What `router` knew `at` a time, or that many seconds in, or else at the capture's end."""
    with _public_errors():
        file, replayed = read_names(_text(names)), replaying.replay(path, _tables(tcs), router, at)
        return _completed(own_neighborhood(replayed.view, names=file), file, replayed.warnings)


def _tables(tcs: bool, events: bool = True) -> list[Table[Any]]:
    return [*diagnosis.TABLES, *(WHOLE_MESH if tcs else ()), *(JOURNAL_TABLES if events else ())]


def _completed(mesh: Mesh, names: RouterNames, notes: Sequence[str] = ()) -> Mesh:
    events = tuple(Timeline(list(mesh.views.values()), names).events)
    return replace(diagnosis.diagnosed(mesh), events=events, notes=(*mesh.notes, *notes))


def _each(texts: str | Iterable[str]) -> Iterable[str]:
    return [texts] if isinstance(texts, str) else texts


def _text(path: AnyPath | None) -> str | None:
    return None if path is None else os.fspath(path)


@contextmanager
def _public_errors() -> Iterator[None]:
    try:
        yield
    except (DaemonUnreachableError, NoViewError) as error:
        raise UnreachableError(str(error)) from error
    except (UserError, OSError, ValueError) as error:
        raise InputError(str(error)) from error
