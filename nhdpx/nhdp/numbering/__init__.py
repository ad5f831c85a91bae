"""Gives what NHDP knows the indexes of RFC 7939 section 5.3. No rule of RFC 6130 depends on them.

Theory of operation
-------------------
NHDP has no names for routers. It knows only sets of addresses, and those sets merge and split as
HELLOs arrive. NHDP-MIB needs numbers that stay the same from one poll to the next. These records
bridge the two:

    KnownAddress     an address of another router, for as long as any tuple holds it
    Peer             a router, with its NeighborRouterIndex
    RemoteInterface  the far end of a link, with its NeighborIfIndex
    AddressRow       a row of nhdpDiscIfSetTable: one address under one NeighborIfIndex
    DistantAddress   a KnownAddress, a Peer and an AddressRow in one, if it is only two hops away
    Contact          a row of nhdpxNbrTable: a link, which stays for a while after it has gone

Each known address belongs to exactly one Peer. A new address starts as a router of its own,
because a HELLO does not say which of its 2-hop addresses belong together. When a neighbour lists
its own addresses, Directory.assign() gathers them under one Peer.

The work has two phases. During a step (see ../bases.py), the rules mark each address that a tuple
gains or loses. At the end of the step, contacts.py follows the links, two_hops.py counts the 2-Hop
Tuples, and Directory.settle() adds and removes the rows of the marked addresses. Nothing is
forgotten any earlier, so a tuple that replaces others within a step can take one of their indexes.

A Peer that was a neighbour, and the RemoteInterfaces that led to it, wait in the Memory after their
last tuple has gone. If one of its addresses is heard of again, they come back with their indexes.

The rows of a DistantAddress are made only when they are polled, and after a large loss rows are
freed in slices. So read them through tables.py, which first makes up for both.
"""
