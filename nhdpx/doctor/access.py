"""Checks who can read our subtrees: by snmpd's files, and by the running snmpd where we can."""

from collections.abc import Iterator

from nhdpx.doctor.examination import Examination, Finding, fault, ok, reads_snmpd_conf, warning
from nhdpx.netsnmp import live
from nhdpx.netsnmp.managers import Manager, ReadAccess
from nhdpx.netsnmp.transports import Transport
from nhdpx.netsnmp.vacm import Extent
from nhdpx.setup import views

_RESTART = "run `systemctl restart snmpd`"


@reads_snmpd_conf
def check_view(exam: Examination) -> Iterator[Finding]:
    access = exam.read_access
    if not access.readers:
        yield _no_reader(access)
    has_remote_reader = any(not each.is_local for each in access.readers)
    unasked = []
    for manager in access.managers:
        if seen := _ask_live(exam, manager):
            yield seen
            continue
        verdict, remedy = access.verdict(manager), views.remedy(access, manager)
        is_left_out = remedy and not (manager.is_local or has_remote_reader)
        if not manager.is_certain or (is_left_out and access.readers):
            yield warning(verdict, remedy)
        elif access.readers:  # so keeping this one out may well be meant
            yield ok(f"{verdict}; to change that, {remedy}" if remedy else verdict)
        elif access.reads(manager) or not views.plain_choice(access):  # or the fault says it all
            yield warning(verdict, remedy)
        if manager in access.readers and not _address(exam, manager):
            unasked.append(manager)
    for line in exam.snmpd.find("sourcefiltertype")[-1:]:
        if unasked and line.rest.lower() != "none":
            yield warning(f"the {line.place} may keep a reader out", "try a walk from the manager")
    for cause, fix in views.unasked_overreaches(access):
        yield warning(cause, fix)
    if unasked and (changed := live.changed_since_start(exam.snmpd)):
        cause = f"{changed[0]} has changed since snmpd started, which may not have read it again"
        yield warning(cause, _RESTART)


def _no_reader(access: ReadAccess) -> Finding:
    able = [each for each in access.managers if not each.obstacle]
    hidden = [s for s in access.subtrees if all(access.extent(m, s) != Extent.ALL for m in able)]
    message = f"no community or user may read .{' and .'.join(hidden or access.subtrees)}"
    if any(not m.is_certain and access.reads(m) == Extent.ALL for m in able):
        return warning(f"{message}, except by a way in that we cannot try")
    if view := views.plain_choice(access):
        return fault(message, f"run `nhdpx setup`, which adds them to the view {view}")
    if offered := dict.fromkeys(filter(None, (views.view_to_offer(access, m) for m in able))):
        fix = f"run `nhdpx setup --view NAME` with one of {', '.join(offered)}"
        return fault(message, f"{fix}; the lines below say who that lets in")
    for manager in access.managers:
        if remedy := views.remedy(access, manager):
            return fault(message, f"for {manager.name}: {remedy}")
    line = "rocommunity SECRET 127.0.0.1"
    return fault(message, f"add `{line}` or an rouser to {access.snmpd.main_file}, and reload it")


def _address(exam: Examination, manager: Manager) -> Transport | None:
    return live.address_for(exam.read_access, manager) if exam.is_registered else None


def _ask_live(exam: Examination, manager: Manager) -> Finding | None:
    """A finding only if the running snmpd does not do what its files say."""
    access = exam.read_access
    expected = access.extent(manager, access.subtrees[0])
    if expected == Extent.PART or not (address := _address(exam, manager)):
        return None
    reads = live.reads_now(access, manager, address)
    by_files = f"by snmpd's files, {access.verdict(manager)}"
    if reads is None and expected:
        fix = f"{_RESTART}; if that does not help, see the firewall and /etc/hosts.deny"
        return warning(f"{by_files}; but snmpd does not answer it at {address}", fix)
    if reads is not None and reads != bool(expected):
        return fault(f"{by_files}; but the running snmpd does otherwise", _RESTART)
    return None
