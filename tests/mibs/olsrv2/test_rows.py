"""GETNEXT from any OID at all, and the agreement of the code with the MIB files."""

from bisect import bisect_right

from hypothesis import given, settings
from hypothesis import strategies as st

from nhdpx.agentx.values import SearchRange, format_oid
from tests.mibs.test_mib_files import OFFLINE, translate
from tests.olsrv2.virtual import Watcher
from tests.olsrv2.wire import ROUTABLE, hello, neighbor, network, tc

_ROUTERS = {
    "": ["1.0.0.1", "1.255.255.255", "2.0.0.0", "2.1.255.1"],
    "v6": ["100::1", "1ff:ffff::", "200::2"],
}
_NUMBERS = st.sampled_from([0, 1, 2, 3, 4, 5, 16, 17, 255, 256, 2**32 - 1])
_TABLES = "AdRemoteRouterSetMaxSeqNo", "RouterTopologySetSeqNo", "AttNetworksSetDist"


def _filled():
    us = Watcher()
    for names in _ROUTERS.values():
        for name in names:
            others = [each for each in names if each != name]
            networks = (network(f"{others[0]}/{length}") for length in (8, 16))
            us.hear(tc(name, 1, *(neighbor(each, 1) for each in others), *networks))
    us.hear(tc("1.0.0.2", 1))
    return us, {name: sorted(us.column(f"olsrv2Tib{name}")) for name in _TABLES}


US, INDEXES = _filled()


def test_a_walk_finds_every_row():
    assert [len(INDEXES[name]) for name in _TABLES] == [8, 4 * 3 + 3 * 2, 14]


@settings(max_examples=400)
@given(
    st.sampled_from(_TABLES), st.integers(0, 99), st.integers(0, 38), st.lists(_NUMBERS, max_size=5)
)
def test_getnext_from_a_damaged_index_gives_the_next_row(name, row, kept, more):
    oid, indexes = US.oids[f"olsrv2Tib{name}"], INDEXES[name]
    index = (*indexes[row % len(indexes)][:kept], *more)
    found = US.tree.get_next(SearchRange((*oid, *index), (*oid[:-1], oid[-1] + 1)))
    following = indexes[bisect_right(indexes, index) :][:1]
    assert ([] if found.value is None else [found.name[len(oid) :]]) == following
    assert (US.tree.get((*oid, *index)).value is not None) == (index in indexes)


def test_of_two_routable_prefixes_with_one_index_the_wider_is_the_row():
    us = Watcher()
    listed = (neighbor(f"11.0.0.0/{length}", length, kind=ROUTABLE) for length in (24, 16))
    us.hear(hello("10.0.0.2"), tc("10.9.0.1", 1, *listed))
    assert us.value("olsrv2TibRoutableAddressTopologySetMetricValue") == 16


def test_each_column_has_the_oid_that_the_mib_files_give_its_name():
    numbers = translate(OFFLINE, "-On", "-IR", *US.oids).split()
    assert numbers == [f".{format_oid(oid)}" for oid in US.oids.values()]
