"""What OLSRv2 adds to a HELLO (section 15.1). Each part is decoded when it is first asked for."""

from functools import cached_property, lru_cache
from typing import NamedTuple

from nhdpx.common.address import Address, host
from nhdpx.nhdp import hello
from nhdpx.nhdp.hello import IPV4_ORIGINATOR, MAC_ADDRESS
from nhdpx.nhdp.states import LinkStatus
from nhdpx.olsrv2 import tlvs
from nhdpx.rfc5444.model import Message
from nhdpx.rfc5444.reader import decode_blocks, decode_message_head


class Willingness(NamedTuple):
    flooding: int
    routing: int


def is_olsrv2(message: Message) -> bool:
    """Section 15.3.2: a HELLO without MPR_WILLING comes from a router that speaks only NHDP."""
    return any(tlv.type == tlvs.MPR_WILLING and not tlv.extension for tlv in message.tlvs)


class Report:
    """One HELLO, ours or a neighbour's. "In" is towards the router that sent it."""

    def __init__(
        self,
        message: Message,
        size: int,
        metric_type: int | None = None,
        encoded_blocks: bytes = b"",
    ) -> None:
        """Without a `metric_type`, that of the HELLO's sender is used.

        `encoded_blocks` are its Address Blocks, if `message` has only the head.
        """
        self.message = message
        self.is_olsrv2 = is_olsrv2(message)
        self._size = size
        self._encoded_blocks = encoded_blocks
        self._metric_type = metric_type

    @cached_property
    def _whole(self) -> Message:
        if self._encoded_blocks:
            self.message.blocks = decode_blocks(self._encoded_blocks, self.message.address_length)
        return self.message

    @cached_property
    def listed(self) -> dict[int, list[set[Address]]]:
        """NHDP's TLVs. Raises InvalidHelloError for a HELLO that NHDP has not accepted."""
        return hello.associations(self._whole.blocks, self._size)

    @cached_property
    def own_addresses(self) -> frozenset[Address]:
        return frozenset().union(*self.listed[hello.LOCAL_IF])

    @property
    def originator(self) -> Address | None:
        """Section 15.1: a router with one address need not repeat it in the header."""
        if self.message.originator:
            return host(self.message.originator)
        return min(self.own_addresses) if len(self.own_addresses) == 1 else None

    @cached_property
    def metric_type(self) -> int | None:
        return tlvs.metric_type_of(self._whole) if self._metric_type is None else self._metric_type

    @cached_property
    def metrics(self) -> tlvs.Metrics:
        return tlvs.read_metrics(self._whole.blocks, self.metric_type if self._is_usable else None)

    @cached_property
    def mprs(self) -> dict[Address, int]:
        """The bits FLOODING and ROUTING of each address that has either."""
        return tlvs.read_bits(self._whole.blocks, tlvs.MPR) if self._is_usable else {}

    @property
    def willingness(self) -> Willingness | None:
        """Section 13.3.1 puts WILL_FLOODING in the high four bits. olsrd2 puts it in the low."""
        for tlv in self.message.tlvs:
            if tlv.type == tlvs.MPR_WILLING and not tlv.extension:
                high, low = divmod(tlvs.number_in(tlv.value), 16)
                is_swapped = high != low and self._is_from_olsrd2
                return Willingness(low, high) if is_swapped else Willingness(high, low)
        return None

    def link_status(self, address: Address) -> LinkStatus | None:
        for value, addresses in enumerate(self.listed[hello.LINK_STATUS]):
            if address in addresses:
                return LinkStatus(value)
        return None

    def lists(self, address: Address) -> bool:
        """Whether it says anything of this address of another router."""
        groups = *self.listed[hello.LINK_STATUS], *self.listed[hello.OTHER_NEIGHB]
        return any(address in addresses for addresses in groups)

    @cached_property
    def _is_usable(self) -> bool:
        return self.is_olsrv2 and not tlvs.is_too_complex(self._whole.blocks, self._size)

    @property
    def _is_from_olsrd2(self) -> bool:
        """It has two TLVs of its own, and adds OTHER_NEIGHB = LOST even to a symmetric link."""
        if any(tlv.type in (IPV4_ORIGINATOR, MAC_ADDRESS) for tlv in self.message.tlvs):
            return True
        symmetric = self.listed[hello.LINK_STATUS][hello.SYMMETRIC]
        return not symmetric.isdisjoint(self.listed[hello.OTHER_NEIGHB][hello.LOST])


@lru_cache(maxsize=16)  # as many as one link keeps, since a walk reads a link's rows in a run
def read_received(message: bytes, metric_type: int | None) -> Report:
    """For a HELLO that NHDP has accepted."""
    head, blocks = decode_message_head(message)
    return Report(head, len(message), metric_type, blocks)
