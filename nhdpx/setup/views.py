"""Which of snmpd's views setup may add our subtrees to, and when it may do so unasked."""

import re
from collections.abc import Iterator
from contextlib import suppress

from nhdpx.agentx.values import parse_oid
from nhdpx.common.errors import UserError
from nhdpx.netsnmp.directives import Directive
from nhdpx.netsnmp.managers import Manager, ReadAccess, is_unnamed
from nhdpx.netsnmp.vacm import Extent


def named_views(access: ReadAccess) -> list[str]:
    """Those that a `view` line can add to."""
    own = (each for each in access.vacm.views if each not in ("_all_", "_none_"))
    return [each for each in own if each.split() == [each] and not is_unnamed(each)]


def check_view_name(access: ReadAccess, view: str) -> None:
    """Raises UserError if setup will not widen this view even when asked."""
    if view not in named_views(access):
        known = ", ".join(named_views(access)) or "none"
        raise UserError(f"snmpd has no view named {view}; its views: {known}")
    if access.vacm.is_written_through(view):
        raise UserError(f"{view} is also a view for writing, and setup grants no write access")


def missing_subtrees(access: ReadAccess, view: str) -> list[str]:
    """Those that one line each would add. What the operator has excluded stays excluded."""
    missing = []
    for subtree in access.subtrees:
        best = access.vacm.deciding_family(view, subtree)
        if not best or (not best.is_included and len(best.subtree) < len(parse_oid(subtree))):
            missing.append(subtree)
    return missing


def exclusions(access: ReadAccess, view: str) -> Iterator[tuple[Directive, str]]:
    """The lines that hide one of our subtrees, or a part of it, from this view on purpose."""
    for line in access.snmpd.find("view"):
        if line not in access.vacm.outcome.errors and line.bare_words[:2] == [view, "excluded"]:
            with suppress(ValueError):
                oid = parse_oid(line.bare_words[2].rstrip("."))
                if any(oid[: each.count(".") + 1] == parse_oid(each) for each in access.subtrees):
                    yield line, ".".join(map(str, oid))


def view_to_offer(access: ReadAccess, manager: Manager) -> str | None:
    """The one with which `--view` would let this manager read more."""
    view = manager.view
    if manager.obstacle or view not in named_views(access) or not view:
        return None
    if access.reads(manager) == Extent.ALL or access.vacm.is_written_through(view):
        return None
    missing = missing_subtrees(access, view)
    is_excluded = not (access.subtrees[0] in missing or access.extent(manager, access.subtrees[0]))
    return view if missing and not is_excluded else None


def plain_choice(access: ReadAccess) -> str | None:
    """The view that setup widens unasked. There is none if the choice needs any judgement."""
    main = access.subtrees[0]
    managers = [each for each in access.managers if each.is_set_up and _sees_any(access, each)]
    # One that reads NHDP-MIB already is the operator's choice, even if it cannot reach snmpd now.
    chosen = [each for each in managers if access.extent(each, main)]
    if any(all(access.extent(m, each) == Extent.ALL for each in access.subtrees) for m in chosen):
        return None
    if not chosen and _may_have_lost_a_reader(access):
        return None
    managers = chosen or managers
    views = {view for each in managers if (view := view_to_offer(access, each))}
    if len(views) != 1:
        return None
    (view,) = views
    if refusal_line(view) in _our_lines(access):
        return None
    is_cut = any(access.vacm.extent(view, each) == Extent.PART for each in access.subtrees)
    if is_cut or any(exclusions(access, view)):
        return None
    sharers = [each for each in access.managers if each.is_set_up and view in each.views.values()]
    if any(each.is_broader_than(other) for each in sharers for other in managers):
        return None
    return view


def overreach(access: ReadAccess, view: str) -> str | None:
    """Whom this view lets in although a narrower reader needs no such help, in words."""
    sharers = [each for each in access.managers if view in each.views.values()]
    for broad in (each for each in sharers if each.is_set_up):
        for narrow in (each for each in access.readers if each not in sharers):
            if broad.is_broader_than(narrow):
                return f"{broad.name}, which is broader than {narrow.name}"
    return None


def consent_line(view: str) -> str:
    """Records that the operator named the view in spite of its `overreach`."""
    return f"# Asked for with --view {view}"


def refusal_line(view: str) -> str:
    """Keeps a later run from widening unasked a view that the operator has taken out."""
    return f"# Taken out with --remove --view {view}"


def unasked_overreaches(access: ReadAccess) -> Iterator[tuple[str, str]]:
    """A warning and its fix for each view that setup has widened, and would not widen unasked.

    Version 0.1.0 could overlook a reader, and the operator may have added one since.
    """
    snmpd = access.snmpd
    consents = _our_lines(access)
    for view in dict.fromkeys(d.bare_words[0] for d in snmpd.find("view") if snmpd.is_ours(d)):
        if consent_line(view) not in consents and (who := overreach(access, view)):
            yield (
                f"setup has opened our subtrees to {who}",
                f"run `nhdpx setup --remove --view {view}`, or without --remove to keep it",
            )


def gainers(before: ReadAccess, after: ReadAccess) -> list[Manager]:
    """All whose views have grown, even if they cannot ask today."""
    grown = {
        view
        for view, families in after.vacm.views.items()
        if any(
            each.is_included and each not in before.vacm.views.get(view, ()) for each in families
        )
    }
    return [each for each in after.managers if grown.intersection(each.views.values())]


def remedy(access: ReadAccess, manager: Manager) -> str | None:
    """What would let this manager read all our subtrees. None if it can, or is not meant to."""
    if access.reads(manager) == Extent.ALL or not manager.is_set_up:
        return None
    if view := view_to_offer(access, manager):
        sharers = (m for m in access.managers if m.is_set_up and view in m.views.values())
        others = [
            each.name
            for each in sharers
            if each.name != manager.name and each not in access.readers
        ]
        also = f", which also lets in {' and '.join(dict.fromkeys(others))}" if others else ""
        return f"run `nhdpx setup --view {view}`{also}"
    if manager.needs_listener:
        return f"add an address to agentaddress in {access.snmpd.main_file}, and restart snmpd"
    for line, _ in exclusions(access, manager.view or ""):
        return f"remove the {line.place}, and run `nhdpx setup`"
    if manager.obstacle:
        return None
    return "give it a read-only view of its own with -V, and run `nhdpx setup`"


def _our_lines(access: ReadAccess) -> set[str]:
    return {line for path in access.snmpd.marked_files for line in access.snmpd.our_lines_in(path)}


def _may_have_lost_a_reader(access: ReadAccess) -> bool:
    """A narrower one may stand in a line that snmpd rejects, or in a file that it fails to read."""
    rejected = (each.keyword for each in access.vacm.outcome.errors)
    if any(re.search("community|com2sec|user|group|access", each) for each in rejected):
        return True
    for line in (each.directive for each in access.snmpd.complaints):
        if line.keyword.startswith("include") and line.words:
            meant = line.path.parent / line.words[0]
            with suppress(OSError):
                unread = set(meant.glob("*.conf")) - set(access.snmpd.marked_files)
                if meant.is_file() or unread:
                    return True
    return False


def _sees_any(access: ReadAccess, manager: Manager) -> bool:
    """A view that includes nothing is a way to keep someone out."""
    families = (each for view in manager.views.values() for each in access.vacm.views.get(view, ()))
    return any(each.is_included for each in families)
