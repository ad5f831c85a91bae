"""The daemon's side of `nhdpx doctor --send-trap`. It is imported only when that is asked."""

import asyncio
import os

from nhdpx.agentx.pdu import error_name
from nhdpx.agentx.session import Subagent
from nhdpx.agentx.values import Syntax, VarBind, format_oid, parse_oid
from nhdpx.common.errors import UserError
from nhdpx.control.records import TrapRecord
from nhdpx.settings.resolved import Settings
from nhdpx.settings.scope import SNMP
from nhdpx.settings.sections import SnmpParameters

_SNMP_TRAP_OID = (1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0)
_ANSWER_SECONDS = 10


async def send_test_trap(subagent: Subagent, settings: Settings) -> TrapRecord:
    """Sends nhdpxTestNotification past the throttle and the queue. Raises UserError."""
    root = parse_oid(settings.read(SnmpParameters, SNMP).nhdpx_root)
    notification, token = (*root, 0, 2), f"nhdpx-test-{os.urandom(4).hex()}"
    varbinds = [
        VarBind(_SNMP_TRAP_OID, Syntax.OBJECT_IDENTIFIER, notification),
        VarBind((*root, 1, 10, 0), Syntax.OCTET_STRING, token.encode()),
    ]
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            error = await subagent.notify_now(varbinds)
    except TimeoutError:
        raise UserError("snmpd did not take the notification: it does not answer") from None
    if error is None:
        raise UserError("the daemon has no session with snmpd")
    if error:
        raise UserError(f"snmpd refused the notification ({error_name(error)})")
    return {"oid": format_oid(notification), "token": token}
