"""The values that the rules, the events and the MIBs share."""

import math
from enum import Enum, IntEnum, StrEnum

NEVER = -math.inf
"""A time that was never set, and so has expired."""


class LinkStatus(Enum):
    """L_status (section 7.1). The values are those of the LINK_STATUS TLV."""

    LOST = 0
    SYMMETRIC = 1
    HEARD = 2
    PENDING = None  # never advertised


class NeighborState(IntEnum):
    """nhdpNbrState."""

    DOWN = 0
    ASYMMETRIC = 1
    SYMMETRIC = 2


class TwoHopState(IntEnum):
    """nhdp2HopNbrState."""

    DOWN = 0
    UP = 1
    NOT_CONSIDERED = 2


class Cause(StrEnum):
    """Why a link or a neighbour changed for the worse."""

    TIMED_OUT = "timed-out"
    SAID_LOST = "said-lost"
    UNLISTED = "unlisted"
    QUALITY = "quality"
    REFUSED = "refused"
    REPLACED = "replaced"
    CARRIER = "carrier"
    STALL = "stall"
    STOPPED = "stopped"


class Reason(IntEnum):
    """Why a packet or a HELLO was discarded, numbered as in NHDPX-MIB."""

    MALFORMED_PACKET = 1
    MALFORMED_MESSAGE = 2
    ADDRESS_LENGTH = 3
    HOP_LIMIT = 4
    HOP_COUNT = 5
    VALIDITY_TIME = 6
    INTERVAL_TIME = 7
    OWN_ADDRESS = 8
    CONFLICTING_TLVS = 9
    TOO_COMPLEX = 10
    UNSIGNED = 11
    UNKNOWN_KEY = 12
    WRONG_ICV = 13
    BAD_TIMESTAMP = 14
    STALE_TIMESTAMP = 15


INVALID_HELLO_REASONS = tuple(reason for reason in Reason if reason > Reason.MALFORMED_MESSAGE)


class Limit(IntEnum):
    """Numbered as in NHDPX-MIB. All but the last are fields of parameters.Limits."""

    LINKS = 1
    ADDRESSES_PER_NEIGHBOR = 2
    NEIGHBOR_ADDRESSES = 3
    TWO_HOP_TUPLES = 4
    TWO_HOP_TUPLES_PER_LINK = 5
    LOST_NEIGHBORS = 6
    ADDRESS_ROWS = 7
