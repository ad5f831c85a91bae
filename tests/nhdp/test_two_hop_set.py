"""The packed 2-Hop Set of a link behaves as a plain dict of times."""

import math

from hypothesis import given
from hypothesis import strategies as st

from nhdpx.common.address import Family, split_addresses
from nhdpx.nhdp.expiring import ExpiryTimes
from nhdpx.nhdp.two_hop_set import TwoHopSet

# Their octets also spell each other's when they are joined.
ADDRESSES = [bytes([32] * position + [10] + [32] * (4 - position)) for position in range(4)]
ADDRESSES += [bytes([10, 0, 0, number, 32]) for number in range(4)]
some = st.sets(st.sampled_from(ADDRESSES))
times = st.integers(1, 9)


@given(st.lists(st.tuples(some, times, st.integers(0, 8), some, st.none() | times), max_size=16))
def test_it_equals_a_dict(steps):
    packed, plain = TwoHopSet(Family.IPV4), {}
    for listed, time, room, withdrawn, renewed in steps:
        new = sorted(listed - plain.keys())
        assert packed.relist(b"".join(listed), time, room) == (new[:room], len(new[room:]))
        listed -= set(new[room:])
        plain |= dict.fromkeys(listed, time)
        if renewed:
            packed.renew(renewed)
            plain |= dict.fromkeys(listed, renewed)
        assert packed.among(withdrawn) == sorted(withdrawn & plain.keys())
        packed.remove(packed.among(withdrawn))
        plain = {address: time for address, time in plain.items() if address not in withdrawn}

        assert (dict(packed), len(packed), packed.order) == (plain, len(plain), sorted(plain))
        assert [each in packed for each in ADDRESSES] == [each in plain for each in ADDRESSES]
        assert packed.expiry == min(plain.values(), default=math.inf)
        assert sorted(packed.due(5)) == sorted(each for each in plain if plain[each] <= 5)


def test_times_that_are_set_again_and_again_take_no_more_memory():
    times = ExpiryTimes()
    times.set_all(ADDRESSES[:1], 0)  # it stays on top, so that nothing else surfaces
    for time in range(1, 1000):
        times.set_all(ADDRESSES[1 : time % 8], time)
        assert sum(1 + len(keys) for _, keys in times._batches) <= 3 * len(ADDRESSES) + 16
    assert (times.earliest(), times.due(998)) == (0, ADDRESSES[:1])


@given(st.sampled_from([0, 1, 255, 256]), st.sampled_from([5, 17]))
def test_splitting_undoes_joining(number, width):
    addresses = tuple(each.to_bytes(width) for each in range(number))
    assert split_addresses(b"".join(addresses), width) == addresses
