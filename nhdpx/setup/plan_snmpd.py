"""Works out our lines for snmpd, and tries them before they are written."""

from collections.abc import Sequence
from pathlib import Path

from nhdpx.common.errors import UserError
from nhdpx.netsnmp import snmpconf
from nhdpx.netsnmp.complaints import complaints
from nhdpx.netsnmp.edits import Edit, our_lines, set_our_lines
from nhdpx.netsnmp.managers import ReadAccess
from nhdpx.netsnmp.sinks import DEFAULT_COMMUNITY, TRAP_PORT, Sink, trap_sinks
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.transports import Transport, parse_transport
from nhdpx.setup import views
from nhdpx.setup.changes import Plan, Request, texts_after

_MASTER = "master agentx"


def plan_snmpd(plan: Plan, before: ReadAccess | None, request: Request) -> list[Sink]:
    """Returns the sinks as they will be. Without `before`, no view is widened.

    Raises UserError.
    """
    snmpd = plan.snmpd
    lines = []
    for path in snmpd.marked_files:
        # No one has had access through a file that snmpd does not read, so that is decided anew.
        is_read = path in snmpd.files
        lines += [each for each in our_lines(path) if is_read or not each.startswith("view ")]
    if not snmpconf.is_agentx_master(snmpd) and not request.is_removal:
        lines.append(_MASTER)
    if request.is_removal:
        lines = _without(plan, lines, request)
    else:
        lines = [each for each in lines if each not in map(views.refusal_line, request.views)]
        lines += _view_lines(plan, before, request.views) if before else []
        lines = _with_sinks(plan, lines, request)
    edits = _placed(plan, lines)
    plan.add("snmpd", *edits)
    after = snmpd.after(texts_after(edits))
    sinks = trap_sinks(after)
    for sink in sinks:
        if sink.fault and sink.address in request.trap_sinks and after.is_ours(sink.directive):
            raise UserError(f"cannot send traps to {sink.address}: {sink.fault}")
        if sink.fault:
            plan.notes.append(f"the {sink.directive.place} sends no traps: {sink.fault}")
    if not sinks:
        plan.notes.append("snmpd has no trap sink: to get traps, add --trap-sink HOST")
    if before:
        plan.access = ReadAccess(after, before.subtrees) if any(edits) else before
        plan.gainers = views.gainers(before, plan.access)
        _describe(plan, plan.access)
    return sinks


def wished_transport(address: str) -> Transport | None:
    """Raises UserError if no trap could get there."""
    try:
        transport = parse_transport(address, TRAP_PORT)
        if transport and transport.ip.is_unspecified:
            raise ValueError("it names no host")
    except ValueError as error:
        raise UserError(f"cannot send traps to {address}: {error}") from None
    return transport


def _view_lines(plan: Plan, access: ReadAccess, wished: Sequence[str]) -> list[str]:
    for view in wished:
        views.check_view_name(access, view)
    choice = None if wished else views.plain_choice(access)
    lines = []
    for view in [choice] if choice else wished:
        lines += [f"view {view} included .{each}" for each in views.missing_subtrees(access, view)]
    lines += [views.consent_line(view) for view in wished if views.overreach(access, view)]
    for view in dict.fromkeys([*wished, *(each.view or "" for each in access.managers)]):
        for line, oid in views.exclusions(access, view):
            plan.notes.append(f"the {line.place} excludes .{oid}, so it stays hidden")
    return lines


def _with_sinks(plan: Plan, lines: list[str], request: Request) -> list[str]:
    """One line for each receiver, however its address is spelt. The operator's comes first."""
    existing = trap_sinks(plan.snmpd)
    theirs = [each for each in existing if not plan.snmpd.is_ours(each.directive)]
    kept = list(theirs)
    for sink in (each for each in existing if each not in theirs):
        if twin := next((each for each in kept if each.is_same_receiver(sink.transport)), None):
            lines = [each for each in lines if _sink_address(each) != sink.address]
            plan.notes.append(f"{sink.address} gets traps already, by the {twin.directive.place}")
        else:
            kept.append(sink)
    for address in request.trap_sinks:
        transport = wished_transport(address)
        if same := [s for s in theirs if s.is_same_receiver(transport)]:
            unused = ", with the community that is there" * bool(request.trap_community)
            plan.notes.append(
                f"{address} gets traps already, by the {same[0].directive.place}{unused}"
            )
        elif not (earlier := [each for each in lines if _is_line_for(each, address)]):
            lines.append(f"trap2sink {address} {request.trap_community or DEFAULT_COMMUNITY}")
        elif request.trap_community:
            line = f"trap2sink {_sink_address(earlier[0])} {request.trap_community}"
            lines = [line if each in earlier else each for each in lines]
    return lines


def _without(plan: Plan, lines: list[str], request: Request) -> list[str]:
    for view in request.views:
        if not (found := [each for each in lines if each.startswith(f"view {view} ")]):
            raise UserError(f"setup has added nothing to the view {view}")
        lines = [each for each in lines if each not in (*found, views.consent_line(view))]
        lines.append(views.refusal_line(view))
    for address in request.trap_sinks:
        if not (found := [each for each in lines if _is_line_for(each, address)]):
            for sink in trap_sinks(plan.snmpd):
                if _is_line_for(f"trap2sink {sink.address}", address):
                    place = sink.directive.place
                    raise UserError(f"setup does not remove your own lines: take out the {place}")
            known = ", ".join(filter(None, map(_sink_address, lines))) or "none"
            raise UserError(f"setup has added no sink {address}; its sinks: {known}")
        lines = [each for each in lines if each not in found]
    return lines


def _placed(plan: Plan, lines: list[str]) -> list[Edit]:
    """Puts the lines in the first file in which snmpd will heed them all."""
    snmpd, fallback = plan.snmpd, None
    for path in snmpd.places_for_our_lines:
        edits = moved_to(path, lines, snmpd, snmpd.main_file)
        after = snmpd.after(texts_after(edits))
        heeded = {
            f"{d.spelling} {d.rest}" for d in after.directives if _is_in(d.path, d.section, path)
        }
        if heeded.issuperset(each for each in lines if each.strip() and each[0] not in "#["):
            if _MASTER not in lines or snmpconf.is_agentx_master(after):
                return edits
            fallback = fallback or (edits, snmpconf.deciding_master_line(after))
    if not (fallback and fallback[1]):
        raise UserError(
            f"snmpd would read our lines in none of its files, such as {snmpd.main_file}"
        )
    plan.obstacles.append(
        f"the {fallback[1].place} turns AgentX off after our lines; "
        "make it just `master agentx`, and restart snmpd"
    )
    return fallback[0]


def moved_to(
    path: Path, lines: Sequence[str], config: SnmpConfig, like: Path, *, at_top: bool = False
) -> list[Edit]:
    """The edits after which this is the program's only file with lines of ours."""
    others = (each for each in config.marked_files if each.resolve() != path.resolve())
    return [
        set_our_lines(path, lines, like, at_top=at_top),
        *(set_our_lines(o, []) for o in others),
    ]


def _describe(plan: Plan, access: ReadAccess) -> None:
    plan.notes += [f"{each}; {each.fix}" for each in complaints(access)]
    for manager in access.managers:
        verdict = access.verdict(manager)
        if manager in plan.gainers:
            later = ", but its view gains them" * bool(manager.obstacle)
            verdict = f"with this change, {verdict}{later}"
        elif remedy := views.remedy(access, manager):
            verdict = f"{verdict}; to change that, {remedy}"
        plan.notes.append(verdict)
    plan.notes += [f"{cause}; {fix}" for cause, fix in views.unasked_overreaches(access)]
    if not any(each.is_set_up for each in access.managers):
        plan.notes.append("no one can read our subtrees: give snmpd an rocommunity or an rouser")
    elif not any(map(access.reads, access.managers)):
        plan.notes.append("no one can read our subtrees, and setup does not choose who should")


def _is_in(path: Path, section: str, wanted: Path) -> bool:
    return section == "snmpd" and path.resolve() == wanted.resolve()


def _sink_address(line: str) -> str | None:
    words = line.split()
    return words[1] if len(words) > 1 and words[0] == "trap2sink" else None


def _is_line_for(line: str, address: str) -> bool:
    if (written := _sink_address(line)) in (None, address):
        return written == address
    try:
        one, other = (parse_transport(each or "", TRAP_PORT) for each in (written, address))
    except ValueError:
        return False
    return bool(one and other and one.is_same_receiver(other))
