"""Follows each link with a Contact, which outlives it. Managers see a contact as one lasting row.

A contact whose link has gone waits in the Memory until the neighbour returns, or until a limit of
time or of count removes it. At the limit of count, the one that was heard for the shortest time
goes. So a flood of strangers displaces only other strangers.
"""

from collections.abc import Collection

from nhdpx.common.address import ip_of, is_link_local, naming_address, without_suffix
from nhdpx.nhdp.bases import InformationBases
from nhdpx.nhdp.numbering.memory import MAX_ADDRESSES
from nhdpx.nhdp.numbering.records import Contact, Peer
from nhdpx.nhdp.states import LinkStatus
from nhdpx.nhdp.tuples import Link


def follow_links(bases: InformationBases, links: Collection[Link]) -> None:
    """To be called at the end of a step, with the links that it may have changed."""
    followed = {link.contact: None for link in links if link.contact}
    for link in links:
        if link.contact and link.addresses and link.remote is link.contact.remote:
            _unlist(bases, link.contact)  # first, since two links may swap their names
        elif link.contact:
            _depart(bases, link.contact, link)
    for link in links:
        if link.addresses:
            followed[_follow(bases, link)] = None
    # Only now, so that a link which replaces another within the step does not count as a loss.
    for contact in followed:
        status = contact.link.status if contact.link else None
        if status is not contact.status and (status or contact in bases.directory.memory.departed):
            if contact.status is LinkStatus.SYMMETRIC:
                contact.losses += 1
                bases.link_losses += 1
            contact.status, contact.changed_at = status, bases.now


def trim_memory(bases: InformationBases) -> None:
    """Applies both limits, and sets the timer for the contact that expires next."""
    memory, hold_time = bases.directory.memory, bases.limits.departed_hold_time_s
    while len(memory.departed) > bases.limits.departed_links:
        _forget(bases, memory.least_known())
    while oldest := next(iter(memory.departed), None):
        if oldest.changed_at + hold_time > bases.now:
            bases.expiries.set(memory, oldest.changed_at + hold_time)
            return
        _forget(bases, oldest)
    bases.expiries.cancel(memory)


def _forget(bases: InformationBases, contact: Contact) -> None:
    _recall(bases, contact)
    _release_peer(bases, contact.peer)


def _depart(bases: InformationBases, contact: Contact, link: Link) -> None:
    contact.link = link.contact = None
    _add_counts(contact, link, 1)
    bases.directory.memory.add(contact)


def _add_counts(contact: Contact, link: Link, sign: int) -> None:
    contact.heard_seconds += sign * max(0.0, link.estimate.heard_at - link.created)
    contact.earlier_received += sign * link.received
    contact.earlier_missed += sign * link.missed


def _recall(bases: InformationBases, contact: Contact) -> None:
    bases.directory.memory.remove(contact)
    _unlist(bases, contact)


def _follow(bases: InformationBases, link: Link) -> Contact:
    interface, name = link.interface, naming_address(link.addresses)
    peer = bases.directory.known[name].peer
    peer.contacts += 1
    earlier = [
        each
        for each in bases.directory.memory.matching(interface, link.addresses)
        if each.interface_name == interface.name
        and (
            each.peer is peer
            or (each.address in link.addresses and not is_link_local(each.address))
        )
    ]
    earlier.sort(key=lambda each: each.address != without_suffix(name))
    contact = link.contact
    if contact is None and earlier:
        contact = earlier.pop(0)
        _recall(bases, contact)
    for superseded in earlier:
        _forget(bases, superseded)
    if contact is None:
        contact = Contact(interface.name, link.remote, peer)
    else:
        _release_peer(bases, contact.peer)

    if link.contact is None:
        _add_counts(contact, link, -1)  # it has some if it led to another router before
    link.contact, contact.link, contact.remote = contact, link, link.remote
    contact.peer = link.remote.peer = peer
    others = sorted(link.addresses - {name})[: MAX_ADDRESSES - 1]
    contact.addresses = tuple(map(without_suffix, (name, *others)))
    if link.neighbor:
        contact.router_address = naming_address(link.neighbor.addresses)
    ip = ip_of(name)
    contact.key = interface.index, 1 if len(ip) == 4 else 2, len(ip), *ip
    # The key has no prefix length, so two contacts can want the same row. A live one keeps it.
    holder = bases.contacts.get(contact.key)
    if holder is None or holder.link is None:
        bases.contacts[contact.key] = contact
    return contact


def _unlist(bases: InformationBases, contact: Contact) -> None:
    if bases.contacts.get(contact.key) is contact:
        del bases.contacts[contact.key]


def _release_peer(bases: InformationBases, peer: Peer) -> None:
    peer.contacts -= 1
    if not peer.contacts:
        bases.directory.memory.forget_router(peer)
