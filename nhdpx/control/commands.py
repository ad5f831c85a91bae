"""The commands of the control socket, by name."""

from nhdpx.agentx.session import Subagent
from nhdpx.system.control import ControlServer
from nhdpx.system.keeper import SettingsKeeper
from nhdpx.system.netlink import InterfaceMonitor
from nhdpx.system.nhdp_driver import NhdpDriver
from nhdpx.system.transport import Transport


class Commands:
    def __init__(
        self,
        server: ControlServer,
        keeper: SettingsKeeper,
        monitor: InterfaceMonitor,
        transport: Transport,
        nhdp: NhdpDriver,
        subagent: Subagent,
    ) -> None:
        server.handlers["forget"] = keeper.answer_forget
