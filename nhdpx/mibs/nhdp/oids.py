"""The branches of NHDP-MIB (RFC 7939)."""

from nhdpx.agentx.values import parse_oid
from nhdpx.settings.sections import NHDP_MIB_ROOT

NHDP_MIB = parse_oid(NHDP_MIB_ROOT)
NOTIFICATIONS = (*NHDP_MIB, 0, 0)
NOTIFICATION_CONTROLS = (*NHDP_MIB, 0, 1)
NOTIFICATION_STATES = (*NHDP_MIB, 0, 2)
CONFIGURATION = (*NHDP_MIB, 1, 1)
STATE = (*NHDP_MIB, 1, 2)
PERFORMANCE = (*NHDP_MIB, 1, 3)
INTERFACE_ENTRY = (*CONFIGURATION, 1, 1)
