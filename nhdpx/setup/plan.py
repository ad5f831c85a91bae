"""Works out what `nhdpx setup` must change. Nothing here writes."""

import os
import shutil
import stat
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from nhdpx import mibfiles
from nhdpx.agentx.endpoint import ENDPOINT_FORMS, parse_endpoint
from nhdpx.errors import UserError
from nhdpx.settings.config import Config
from nhdpx.settings.loader import interface_heading
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import SnmpParameters
from nhdpx.setup import own_file, service, snmpconf
from nhdpx.setup.edits import Edit, add_our_lines, our_lines, read_text, set_our_lines
from nhdpx.setup.snmpconf import SnmpConfig
from nhdpx.setup.views import AccessControl

DEFAULT_COMMUNITY = "public"

_THIS_HOST = ("localhost", "127.0.0.1")
_USUAL_MIB_DIRECTORIES = "/usr/share/snmp/mibs:/usr/share/snmp/mibs/iana:/usr/share/snmp/mibs/ietf"


@dataclass(frozen=True)
class Wishes:
    interfaces: Sequence[str] = ()
    passive: bool = False
    views: Sequence[str] = ()
    trap_sinks: Sequence[str] = ()
    trap_community: str | None = None


@dataclass
class Plan:
    snmpd: SnmpConfig = field(default_factory=lambda: SnmpConfig("snmpd"))
    snmptrapd: SnmpConfig = field(default_factory=lambda: SnmpConfig("snmptrapd"))
    clients: SnmpConfig = field(default_factory=lambda: SnmpConfig("snmp"))
    edits: dict[str, Edit] = field(default_factory=dict)
    """By who reads the file: nhdpx, snmpd, snmptrapd, snmp, or a unit of systemd."""
    notes: list[str] = field(default_factory=list)

    def add(self, reader: str, edit: Edit) -> None:
        if edit:
            self.edits[reader] = edit


def plan_setup(config_file: str, config: Config, wishes: Wishes) -> Plan:
    """Raises UserError. What an earlier run added stays."""
    plan = Plan()
    if plan.snmpd.unreadable:
        raise UserError(f"cannot read {plan.snmpd.unreadable[0]}; run setup as root")
    agentx_socket = _agentx_socket(plan, Path(config_file), config)
    plan.add("nhdpx", _edit_own_file(Path(config_file), config, wishes, agentx_socket))
    if service.is_for_service(config_file):
        lines = service.drop_in_lines(config)
        plan.add("nhdpx.service", set_our_lines(service.DROP_IN, lines))
    if plan.snmpd.directives:
        _plan_snmpd(plan, config, wishes)
    else:
        plan.notes.append("snmpd is not installed or has no configuration: apt install snmpd")
    if snmpconf.knows_our_names() is not True:
        plan.add("snmp", add_our_lines(plan.clients.our_file, [_mibdirs_line(plan.clients)]))
    if here := [sink for sink in wishes.trap_sinks if sink in _THIS_HOST]:
        _plan_snmptrapd(plan, _community_for(here[0], plan, wishes))
    if wishes.trap_community not in (None, DEFAULT_COMMUNITY):
        edits = (plan.edits.get(reader) for reader in ("snmpd", "snmptrapd"))
        for edit in (each for each in edits if each and each.mode & stat.S_IROTH):
            plan.notes.append(f"any user can read the community in {edit.path}")
    if config.needs_interfaces and not (wishes.interfaces or config.interfaces):
        plan.notes.append("the file names no interface yet: run `nhdpx setup INTERFACE`")
    return plan


def plan_undo(config_file: str) -> Plan:
    plan, text = Plan(), read_text(Path(config_file))
    if plan.snmpd.unreadable:
        raise UserError(f"cannot read {plan.snmpd.unreadable[0]}; run setup as root")
    # Never empty, for the file must stay: a daemon that was started with it reloads it.
    plan.add("nhdpx", Edit(Path(config_file), text, own_file.without_our_lines(text) or text[-1:]))
    if service.is_for_service(config_file):
        plan.add("nhdpx.service", set_our_lines(service.DROP_IN, []))
    if _is_packaged(plan.snmptrapd):
        plan.add("snmptrapd.service", set_our_lines(service.TRAPD_DROP_IN, []))
    for each in (plan.snmpd, plan.snmptrapd, plan.clients):
        plan.add(each.name, set_our_lines(each.our_file, []))
    return plan


def _agentx_socket(plan: Plan, path: Path, config: Config) -> str:
    """The user's choice, or else snmpd's."""
    if own_file.is_set_by_user(read_text(path), "snmp", "agentx_socket"):
        return Settings(config).read(SnmpParameters, SNMP).agentx_socket
    theirs = snmpconf.agentx_addresses(plan.snmpd)
    if SnmpParameters.agentx_socket in theirs:
        return SnmpParameters.agentx_socket
    for address in theirs:
        with suppress(ValueError):
            parse_endpoint(address)
            return address
    raise UserError(f"snmpd's agentXSocket is {theirs[0]}, but we need {ENDPOINT_FORMS}")


def _edit_own_file(path: Path, config: Config, wishes: Wishes, agentx_socket: str) -> Edit:
    before = text = read_text(path)
    if agentx_socket != Settings(config).read(SnmpParameters, SNMP).agentx_socket:
        text = own_file.with_table(text, "[snmp]", {"agentx_socket": agentx_socket})
    for name in wishes.interfaces:
        values = {"passive": True} if wishes.passive else {}
        text = own_file.with_table(text, interface_heading(name), values)
    return Edit(path, before, text)


def _plan_snmpd(plan: Plan, config: Config, wishes: Wishes) -> None:
    snmpd, subtrees = plan.snmpd, Settings(config).served_subtrees()
    access = AccessControl(snmpd)
    lines = [] if snmpconf.is_agentx_master(snmpd) else ["master agentx"]
    for view in _views_to_widen(plan, access, subtrees, wishes):
        hidden = []
        for subtree in (each for each in subtrees if not access.shows(view, each)):
            if exclusion := access.exclusion_of(view, subtree):
                plan.notes.append(f"the {exclusion.place} excludes .{subtree}, so it stays hidden")
            else:
                hidden.append(subtree)
        if hidden:
            lines += [f"view {view} included .{each}" for each in hidden]
            places = [grant.directive.place for grant in access.grants if grant.view == view]
            plan.notes += [f"this lets the {place} read our subtrees" for place in places]
    ours = our_lines(snmpd.our_file)
    for sink in wishes.trap_sinks:
        line = f"trap2sink {sink} {_community_for(sink, plan, wishes)}"
        existing = [each for each in snmpconf.trap_sinks(snmpd) if sink in each.words]
        if theirs := [each for each in existing if each.path != snmpd.our_file]:
            plan.notes.append(f"{sink} gets traps already, by the {theirs[0].place}")
        elif line not in ours:
            ours = [each for each in ours if not each.startswith(f"trap2sink {sink} ")]
            lines.append(line)
    if not (wishes.trap_sinks or snmpconf.trap_sinks(snmpd)):
        plan.notes.append("snmpd has no trap sink: to get traps, add --trap-sink HOST")
    plan.add("snmpd", set_our_lines(snmpd.our_file, [*ours, *lines], snmpd.main_file))


def _community_for(sink: str, plan: Plan, wishes: Wishes) -> str:
    """The one that is wished for, or else the one that an earlier run gave this sink."""
    ours = (line.split() for line in our_lines(plan.snmpd.our_file))
    earlier = (words[2] for words in ours if len(words) > 2 and words[:2] == ["trap2sink", sink])
    return wishes.trap_community or next(earlier, DEFAULT_COMMUNITY)


def _views_to_widen(
    plan: Plan, access: AccessControl, subtrees: list[str], wishes: Wishes
) -> Sequence[str]:
    for view in wishes.views:
        if view not in access.views:
            known = ", ".join(access.views) or "none"
            raise UserError(f"snmpd has no view named {view}; its views: {known}")
        if writers := access.writers_of(view):
            place = writers[0].directive.place
            raise UserError(f"the {place} writes through {view}, and setup grants no write access")
    if wishes.views or access.readers_of(subtrees):
        return wishes.views
    views = access.read_only_views
    chosen = [view for view in views if access.shows(view, subtrees[0])] or views
    if len(chosen) == 1:
        return chosen
    if chosen:
        plan.notes.append(f"no one can read our subtrees: add --view, with {' or '.join(chosen)}")
    else:
        plan.notes.append("no one can read our subtrees: give snmpd an rocommunity or an rouser")
    return ()


def _mibdirs_line(clients: SnmpConfig) -> str:
    """The stand-ins go first, so that a real module of the same name replaces its stand-in."""
    files = mibfiles.locate()
    usual = _USUAL_MIB_DIRECTORIES.split(":")
    ours = [str(each) for each in (files.stand_ins, files.modules) if str(each) not in usual]
    given = [each.words[0] for each in clients.find("mibdirs")]
    theirs = [each for each in given if each and ours[0] not in each]
    if not theirs:
        return "mibdirs -" + ":".join(ours)
    # net-snmp garbles a line with "-" after one with "+", so spell out what theirs come to.
    path = f"$HOME/.snmp/mibs:{_USUAL_MIB_DIRECTORIES}"
    for each in theirs:
        path = {"+": f"{path}:{each[1:]}", "-": f"{each[1:]}:{path}"}.get(each[0], each)
    return "mibdirs " + ":".join(dict.fromkeys([ours[0], *path.split(":"), str(files.modules)]))


def _plan_snmptrapd(plan: Plan, community: str) -> None:
    if not shutil.which("snmptrapd", path=f"{os.environ.get('PATH', '')}:/usr/sbin"):
        plan.notes.append("nothing receives traps here: apt install snmptrapd, and repeat this")
        return
    trapd = plan.snmptrapd
    lines = []
    accepted = trapd.find("authcommunity")
    if not any(each.words[1:2] == [community] and "log" in each.words[0] for each in accepted):
        lines.append(f"authCommunity log {community} 127.0.0.1")
    if not trapd.find("logoption"):
        lines.append("[snmp] logOption sd")  # Debian's unit logs only warnings, and no trap is one
    plan.add("snmptrapd", add_our_lines(trapd.our_file, lines, trapd.main_file))
    # `mibs` in snmp.conf overrules snmptrapd.conf, and a line there would change what every
    # client prints. The variable reaches snmptrapd alone.
    modules = "+"
    for each in (directive.words[0] for directive in plan.clients.find("mibs")):
        modules = f"{modules}:{each[1:]}" if each.startswith(("+", "-")) else each
    modules = f"{modules}:{mibfiles.MODULES}".replace("+:", "+").lstrip(":")
    if _is_packaged(trapd):
        lines = ["[Service]", f"Environment=MIBS={modules}"]
        plan.add("snmptrapd.service", set_our_lines(service.TRAPD_DROP_IN, lines))
    else:
        plan.notes.append(f"for names in traps, start snmptrapd with MIBS={modules}")


def _is_packaged(trapd: SnmpConfig) -> bool:
    return service.TRAPD_UNIT.exists() and trapd.main_file.parent == Path("/etc/snmp")
