"""The command that lets HELLOs in, for the firewall that this host has."""

import json
import re
import shlex
import shutil
import subprocess
from typing import Any

from nhdpx.common.address import Family
from nhdpx.linux.udp import MANET_PORT

_HOOKS = ("ingress", "prerouting", "input")
_MAY_DROP = {"drop", "reject", "jump", "goto", "vmap", "queue", "xt"}
_IPTABLES_CHAINS = ("INPUT", "PREROUTING")
_IPTABLES_TABLES = ("filter", "mangle", "raw", "security")
_UNKNOWN_ZONE = ["--zone=ZONE"]


def firewall_fix(interface: str, family: Family) -> str:
    """An accept ends only its own base chain, so each that might drop needs the rule."""
    program = "iptables" if family is Family.IPV4 else "ip6tables"
    match = ["-i", interface, "-p", "udp", "--dport", str(MANET_PORT), "-j", "ACCEPT"]
    chains, seen = [], "nftables shows no rule that would"
    try:
        chains = _suspect_chains(family)
    except FileNotFoundError:
        seen = "to have the rule named, run `apt install nftables`"
    except (OSError, subprocess.TimeoutExpired, ValueError):
        seen = "nft could not list its rules, so see `nft list ruleset` as root"
    inserts, commands, owned = [], [], set()
    zone = _firewalld_zone(interface)  # firewalld needs no nft, and may use iptables
    has_firewalld = zone != _UNKNOWN_ZONE or any(each["table"] == "firewalld" for each in chains)
    if has_firewalld:
        commands.append(["firewall-cmd", *zone, f"--add-port={MANET_PORT}/udp"])
    for chain in (each for each in chains if each["table"] != "firewalld"):
        kind, table, name = chain["family"], chain["table"], chain["name"]
        if chain["is_owned"]:
            owned.add(f"{kind} {table}")
        elif kind in ("ip", "ip6") and table in _IPTABLES_TABLES and name in _IPTABLES_CHAINS:
            commands.append([program, "-t", table, "-I", name, *match])
        else:
            # nft has no escapes. And in a bridge's chains, iifname would be the port's name.
            where = "" if '"' in interface or kind == "bridge" else f'iifname "{interface}" '
            inserts.append(
                f"insert rule {kind} {table} {name} {where}udp dport {MANET_PORT} accept"
            )
    if inserts:
        commands.insert(0, ["nft", "; ".join(inserts)])
    steps = [
        f"let UDP port {MANET_PORT} in through the program that owns the nftables table {table}"
        for table in sorted(owned)
    ]
    if quoted := " and ".join(dict.fromkeys(f"`{shlex.join(each)}`" for each in commands)):
        steps.insert(0, f"run {quoted}, and keep that rule in the firewall's configuration")
    if has_firewalld and zone == _UNKNOWN_ZONE:
        steps.append("ZONE is the interface's in `firewall-cmd --get-active-zones`")
    return "; ".join(steps) or (
        f"{seen}; with iptables, run `{shlex.join([program, '-I', 'INPUT', *match])}`; "
        "also look for tc filters"
    )


def _firewalld_zone(interface: str) -> list[str]:
    """Without --zone, firewall-cmd changes the default zone, which has each unbound interface."""
    command = ["firewall-cmd", f"--get-zone-of-interface={interface}"]
    try:
        answer = subprocess.run(command, capture_output=True, errors="replace", timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return _UNKNOWN_ZONE
    if answer.returncode:
        return [] if "no zone" in answer.stdout + answer.stderr else _UNKNOWN_ZONE
    return [f"--zone={answer.stdout.strip()}"]


def list_ruleset(*options: str) -> str:
    nft = shutil.which("nft") or shutil.which("nft", path="/usr/sbin:/sbin") or "nft"
    command = [nft, *options, "--terse", "list", "ruleset"]
    return subprocess.run(command, capture_output=True, errors="replace", timeout=10).stdout


def _suspect_chains(family: Family) -> list[dict[str, Any]]:
    items, as_text = json.loads(list_ruleset("--json")), list_ruleset()
    dropping = {
        (rule["family"], rule["table"], rule["chain"])
        for item in items["nftables"]
        if (rule := item.get("rule"))
        # What nft cannot put in JSON, it gives as text or null.
        and any(not isinstance(each, dict) or _MAY_DROP & each.keys() for each in rule["expr"])
    }
    # Only the program that made such a table may change it. Older versions of nft omit the flag
    # from their JSON.
    owned = set(re.findall(r"^table (\S+) (\S+) {.*\n\s*flags .*owner", as_text, re.MULTILINE))
    families = ("inet", "netdev", "bridge", "ip" if family is Family.IPV4 else "ip6")
    return [
        chain | {"is_owned": (chain["family"], chain["table"]) in owned}
        for item in items["nftables"]
        if (chain := item.get("chain"))
        and chain["family"] in families
        and chain.get("type") == "filter"
        and chain["hook"] in _HOOKS
        and (
            chain.get("policy") == "drop"
            or (chain["family"], chain["table"], chain["name"]) in dropping
        )
    ]
