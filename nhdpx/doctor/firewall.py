"""The command that lets HELLOs in, for the firewall that this host has."""

import json
import shlex
import shutil
import subprocess
from typing import Any

from nhdpx.address import Family
from nhdpx.linux.udp import MANET_PORT

_HOOKS = ("ingress", "prerouting", "input")
_MAY_DROP = {"drop", "reject", "jump", "goto", "vmap", "queue", "xt"}
_IPTABLES_CHAINS = ("INPUT", "PREROUTING")


def firewall_fix(interface: str, family: Family) -> str:
    """An accept ends only its own base chain, so each that might drop needs the rule."""
    chains = _suspect_chains(family)
    # nft has no escapes. And in a bridge's chains, iifname would be the port's name.
    only_here = "" if '"' in interface else f'iifname "{interface}" '
    inserts = [
        f"insert rule {each['family']} {each['table']} {each['name']} "
        f"{'' if each['family'] == 'bridge' else only_here}udp dport {MANET_PORT} accept"
        for each in chains
        if each["name"] not in _IPTABLES_CHAINS
    ]
    commands = [["nft", "; ".join(inserts)]] if inserts else []
    program = "iptables" if family is Family.IPV4 else "ip6tables"
    match = ["-i", interface, "-p", "udp", "--dport", str(MANET_PORT), "-j", "ACCEPT"]
    commands += (
        [program, "-t", each["table"], "-I", each["name"], *match]
        for each in chains
        if each["name"] in _IPTABLES_CHAINS
    )
    if not commands:
        return (
            f"nftables shows no rule that would; with iptables, run "
            f"`{shlex.join([program, '-I', 'INPUT', *match])}`; also look for tc filters"
        )
    quoted = " and ".join(f"`{shlex.join(each)}`" for each in commands)
    return f"run {quoted}, and keep that rule in the firewall's configuration"


def _suspect_chains(family: Family) -> list[dict[str, Any]]:
    nft = shutil.which("nft") or shutil.which("nft", path="/usr/sbin:/sbin") or "nft"
    try:
        command = [nft, "--json", "--terse", "list", "ruleset"]
        items = json.loads(subprocess.run(command, capture_output=True, timeout=10).stdout)
    except (OSError, subprocess.TimeoutExpired, ValueError):
        return []
    dropping = {
        (rule["family"], rule["table"], rule["chain"])
        for item in items["nftables"]
        if (rule := item.get("rule"))
        # What nft cannot put in JSON, it gives as text or null.
        and any(not isinstance(each, dict) or _MAY_DROP & each.keys() for each in rule["expr"])
    }
    families = ("inet", "netdev", "bridge", "ip" if family is Family.IPV4 else "ip6")
    return [
        chain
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
