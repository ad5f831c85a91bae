"""A service for CORE 9.2, the network emulator: nhdpx with an snmpd of its own on each node.

CORE imports a service by the name of its folder, so this one cannot lie in a folder named core.
"""

import json
import re
from typing import Any, ClassVar

from core.config import ConfigString, Configuration
from core.errors import CoreError
from core.services.base import CoreService, ServiceMode

# CORE's own services that speak NHDP, and the usual names of one for olsrd2.
_SPEAKERS = re.compile(r"^NHDP$|OLSRv2|olsrd2|OONF", re.IGNORECASE)

# /var/run and /var/log are the node's own, and the script runs in the node's directory.
_TEMPLATES = {
    "nhdpx.sh": """
        umask 022
        mkdir -p /var/run/nhdpx
        SNMP_PERSISTENT_DIR=$PWD/snmpd.state MIBS= snmpd -f -Le -I -smux -C \\
            -c "$PWD/nhdpx-snmpd.conf" >/var/log/nhdpx-snmpd.log 2>&1 &
        echo $! >nhdpx.pids
        nhdpx run --config "$PWD/nhdpx.toml" --state-dir "$PWD/nhdpx.state" \\
            --agentx-socket /var/run/nhdpx/agentx >/var/log/nhdpx.log 2>&1 &
        echo $! >>nhdpx.pids
    """,
    "nhdpx-stop.sh": """
        for pid in $(cat nhdpx.pids); do
            kill $pid && timeout 10 tail --pid=$pid -s 0.1 -f /dev/null
        done
        rm -f nhdpx.pids
    """,
    "nhdpx.toml": """
        [defaults]
        passive = ${passive}
        % for name in interfaces:

        [interface.${name}]
        % endfor
    """,
    "nhdpx-snmpd.conf": """
        master agentx
        agentXSocket /var/run/nhdpx/agentx
        agentaddress udp:161${",udp6:161" if has_ipv6 else ""}
        dontLogTCPWrappersConnects yes
        % for suffix in ("", "6"):
        rocommunity${suffix} ${community}
        % if write_community:
        rwcommunity${suffix} ${write_community}
        % endif
        % endfor
        % if trap_sink:
        trap2sink ${trap_sink} ${community}
        % endif
    """,
}


class Nhdpx(CoreService):
    name = "nhdpx"
    group = "ProtoSvc"
    executables: ClassVar[list[str]] = ["nhdpx", "snmpd"]
    files: ClassVar[list[str]] = list(_TEMPLATES)
    startup: ClassVar[list[str]] = ["bash nhdpx.sh"]
    validate: ClassVar[list[str]] = ["grep -q 'registered with snmpd' /var/log/nhdpx.log"]
    shutdown: ClassVar[list[str]] = ["bash nhdpx-stop.sh"]
    validation_mode = ServiceMode.NON_BLOCKING
    validation_timer = 60  # many nodes start at once
    default_configs: ClassVar[list[Configuration]] = [
        ConfigString(
            id="passive", label="Only listen", default="auto", options=["auto", "yes", "no"]
        ),
        ConfigString(id="community", label="Community that reads", default="public"),
        ConfigString(id="write_community", label="Community that may also SET"),
        ConfigString(id="trap_sink", label="Send traps to"),
    ]

    def data(self) -> dict[str, Any]:
        # Once any value is set, render_config() leaves out the defaults of the others.
        config = {each.id: each.default for each in self.default_configs} | self.custom_config
        self._check(config)
        has_speaker = any(map(_SPEAKERS.search, self.node.services))
        is_passive = has_speaker if config["passive"] == "auto" else config["passive"] == "yes"
        return config | {
            "passive": json.dumps(is_passive),
            "interfaces": [json.dumps(each.name) for each in self.node.get_ifaces(control=False)],
            "has_ipv6": any(each.ip6s for each in self.node.get_ifaces()),
        }

    def get_text_template(self, name: str) -> str:
        return _TEMPLATES[name]

    def _check(self, config: dict[str, str]) -> None:
        where = f"node({self.node.name}) service({self.name})"
        if config["passive"] not in ("auto", "yes", "no"):
            raise CoreError(f"{where}: passive must be auto, yes or no")
        if config["community"] in ("", config["write_community"]):
            raise CoreError(f"{where}: community must be set, and differ from write_community")
        for key, value in config.items():
            if re.search(r"""[^!-~]|["'#\\]""", value):
                raise CoreError(f"{where}: {key} must be one word, with no quote, # or backslash")
