"""Works out what `nhdpx setup` must change. Nothing here changes a file."""

import os
import stat
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from nhdpx.agentx.endpoint import ENDPOINT_FORMS, parse_endpoint
from nhdpx.common.errors import UserError
from nhdpx.netsnmp import mibdirs, snmpconf
from nhdpx.netsnmp.edits import Edit, our_lines, read_text, set_our_lines
from nhdpx.netsnmp.managers import ReadAccess
from nhdpx.netsnmp.sinks import DEFAULT_COMMUNITY, Sink
from nhdpx.netsnmp.snmpconf import SnmpConfig
from nhdpx.netsnmp.trial import CannotTellError, CrashError
from nhdpx.settings.config import Config
from nhdpx.settings.loader import ConfigError, interface_heading, load_config
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import SnmpParameters
from nhdpx.setup import interfaces, own_file, receiver, service
from nhdpx.setup.changes import Plan, Request
from nhdpx.setup.plan_snmpd import plan_snmpd, wished_transport
from nhdpx.setup.plan_snmptrapd import leave_snmptrapd, plan_snmptrapd, spare_the_handlers


def plan_setup(
    config_file: str, config: Config, request: Request, registered_at: str | None
) -> Plan:
    """`registered_at` is the AgentX socket of a running daemon that has reached its snmpd.

    Raises UserError. What an earlier run added stays, unless it is wished away.
    """
    plan = _new_plan(registered_at or Settings(config).read(SnmpParameters, SNMP).agentx_socket)
    whereabouts = plan.snmpd.out_of_reach(is_registered=registered_at is not None)
    edit = _edit_own_file(plan, Path(config_file), config, request, follows_snmpd=not whereabouts)
    plan.add("nhdpx", edit)
    config = _config_of(edit) if edit else config
    plan.agentx_socket = Settings(config).read(SnmpParameters, SNMP).agentx_socket
    if service.is_for_service(config_file):
        plan.add("nhdpx.service", set_our_lines(service.DROP_IN, service.drop_in_lines(config)))
    subtrees, before = Settings(config).served_subtrees(), None
    if whereabouts or not any(each.section == "snmpd" for each in plan.snmpd.directives):
        _leave_snmpd(plan, whereabouts, subtrees, request)
    else:
        try:
            before = ReadAccess(plan.snmpd, subtrees)
        except CrashError as error:
            raise UserError(f"{error}; correct it first, for setup would reload snmpd") from None
        except CannotTellError as error:
            if request.views and not request.is_removal:
                raise
            plan.notes.append(f"no view is widened, for we cannot tell who reads them: {error}")
        _plan_receiver(plan, plan_snmpd(plan, before, request), request)
    if not request.is_removal and mibdirs.knows_our_names() is not True:
        names = mibdirs.mibdirs_edit(plan.clients)
        try:
            harm = mibdirs.side_effect(names, before, plan.snmptrapd)
        except CannotTellError as error:
            harm = f"we cannot tell what else it would change: {error}"
        if harm:
            plan.notes.append(f"setup adds no mibdirs line, for {harm}; {mibdirs.by_hand()}")
        else:
            plan.add("snmp", names)
    for each in plan.edits.values():
        if each.mode & stat.S_IROTH and set(each.added_communities()) - {DEFAULT_COMMUNITY}:
            plan.notes.append(f"any user can read the community in {each.path}")
    return plan


def plan_undo(config_file: str, agentx_socket: str | None) -> Plan:
    plan, text = _new_plan(agentx_socket), read_text(Path(config_file))
    # The file stays even if it is empty: a daemon that was started with it reloads it.
    own = Edit(Path(config_file), text, own_file.without_our_lines(text), keeps_file=True)
    plan.add("nhdpx", own)
    if service.is_for_service(config_file):
        plan.add("nhdpx.service", set_our_lines(service.DROP_IN, _privileges_left(plan, own)))
    leave_snmptrapd(plan)
    for each in (plan.snmpd, plan.clients):
        plan.add(each.name, *(set_our_lines(path, []) for path in each.marked_files))
    return plan


def _privileges_left(plan: Plan, own: Edit) -> list[str]:
    """Without them, a daemon whose user has turned a protocol on by hand could not start again."""
    lines = []
    with suppress(UserError):
        lines = service.drop_in_lines(_config_of(own)) if our_lines(service.DROP_IN) else []
    if lines:
        plan.notes.append(f"{service.DROP_IN} stays, because your own lines in {own.path} need it")
    return lines


def _new_plan(agentx_socket: str | None) -> Plan:
    plan = Plan(SnmpConfig("snmpd", agentx_socket))
    if plan.snmpd.unreadable:
        raise UserError(f"cannot read {plan.snmpd.unreadable[0]}; run setup as root")
    return plan


def _edit_own_file(
    plan: Plan, path: Path, config: Config, request: Request, follows_snmpd: bool
) -> Edit:
    before = text = read_text(path)
    if follows_snmpd and not own_file.is_set_by_user(text, "snmp", "agentx_socket"):
        address = _agentx_socket(plan.snmpd)
        if address != Settings(config).read(SnmpParameters, SNMP).agentx_socket:
            text = own_file.with_table(text, "[snmp]", {"agentx_socket": address})
    for name in request.interfaces:
        heading = interface_heading(name)
        if request.is_removal:
            if name not in config.interfaces:
                hint = interfaces.near_name(name, list(config.interfaces), "it has:")
                raise UserError(f"{path} has no interface {name}; {hint}")
            text = own_file.without_table(text, heading)
            continue
        if request.passive is False:
            text = own_file.without_key(text, heading, "passive")
        text = own_file.with_table(text, heading, {"passive": True} if request.passive else {})
        # [defaults] or a pattern may make it passive too.
        if request.passive is False and interfaces.is_passive(
            _config_of(Edit(path, "", text)), name
        ):
            text = own_file.with_table(text, heading, {"passive": False})
    edit = Edit(path, before, text, keeps_file=True)
    plan.notes += interfaces.advice(_config_of(edit) if edit else config, request)
    return edit


def _config_of(edit: Edit) -> Config:
    """Raises UserError if the daemon would refuse the edited file."""
    with open(os.memfd_create("nhdpx.toml"), "wb") as copy:  # there may be no room in /tmp
        name = f"/proc/self/fd/{copy.fileno()}"
        copy.write(os.fsencode(edit.after))
        copy.flush()
        try:
            return replace(load_config(name, with_keys=False), path=str(edit.path))
        except ConfigError as error:
            fault = error.faults[0].replace(name, str(edit.path))
            raise UserError(f"with this change the file would not load: {fault}") from None


def _agentx_socket(snmpd: SnmpConfig) -> str:
    theirs = snmpconf.agentx_addresses(snmpd)
    if SnmpParameters.agentx_socket in theirs:
        return SnmpParameters.agentx_socket
    for address in theirs:
        with suppress(ValueError):
            parse_endpoint(address)
            return address
    line = snmpconf.agentx_socket_line(snmpd)
    origin = f"the {line.place}" if line else "snmpd's -x"
    raise UserError(f"{origin} gives {theirs[0]}, but we need {ENDPOINT_FORMS}, with no comment")


def _leave_snmpd(
    plan: Plan, whereabouts: str | None, subtrees: list[str], request: Request
) -> None:
    note = "snmpd is not installed or has no configuration: apt install snmpd"
    if whereabouts:
        wanted = " and ".join(f"`view NAME included .{each}`" for each in subtrees)
        note = f"{whereabouts}, so setup cannot change its files; it needs {wanted}"
        if request.views or request.trap_sinks:
            raise UserError(f"{note}, and `trap2sink HOST COMMUNITY` for traps")
    for address in () if request.is_removal else request.trap_sinks:
        wished_transport(address)
    plan.notes.append(note)


def _plan_receiver(plan: Plan, sinks: list[Sink], request: Request) -> None:
    local = [each for each in sinks if receiver.is_for_snmptrapd(each, plan.snmptrapd)]
    spare_the_handlers(plan)
    if request.is_removal:
        if request.trap_sinks and not local:
            leave_snmptrapd(plan)
    elif any(s.is_same_receiver(wished_transport(a)) for s in local for a in request.trap_sinks):
        try:
            plan_snmptrapd(plan, local)
        except CannotTellError as error:
            plan.notes.append(f"snmptrapd is left alone, for we cannot tell what it logs: {error}")
