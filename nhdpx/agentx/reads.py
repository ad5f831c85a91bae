"""Answers Get, GetNext and GetBulk (section 7.2.3)."""

import logging
from collections.abc import Iterator
from itertools import islice

from nhdpx.agentx.pdu import Pdu, PduType
from nhdpx.agentx.tree import Tree
from nhdpx.agentx.values import Error, SearchRange, Syntax, VarBind

log = logging.getLogger(__name__)

MAX_BULK_VARBINDS = 2048  # section 7.2.3.3 lets us stop early; the master asks again


def answer_read(tree: Tree, request: Pdu) -> tuple[bytes, list[VarBind]]:
    """The Response, and the varbinds that it holds."""
    varbinds: list[VarBind] = []
    try:
        for varbind in _results(tree, request):
            varbinds.append(varbind)
        return request.response(varbinds), varbinds
    except Exception:
        log.exception("cannot answer an SNMP request")
        position = len(varbinds) % len(request.ranges) + 1
        return request.response(error=Error.GENERAL, index=position), []


def _results(tree: Tree, request: Pdu) -> Iterator[VarBind]:
    ranges = request.ranges
    if request.type == PduType.GET:
        yield from (tree.get(each.start) for each in ranges)
    elif request.type == PduType.GET_NEXT:
        yield from map(tree.get_next, ranges)
    else:
        yield from map(tree.get_next, ranges[: request.non_repeaters])
        if repeaters := ranges[request.non_repeaters :]:
            rounds = min(request.max_repetitions, max(1, MAX_BULK_VARBINDS // len(repeaters)))
            for found in islice(_repetitions(tree, repeaters), rounds):
                yield from found


def _repetitions(tree: Tree, ranges: list[SearchRange]) -> Iterator[list[VarBind]]:
    while True:
        found = list(map(tree.get_next, ranges))
        yield found
        if all(each.syntax is Syntax.END_OF_MIB_VIEW for each in found):
            return
        ranges = [SearchRange(new.name, old.end) for new, old in zip(found, ranges, strict=True)]
