"""Each cell of RFC 2579's state table, for both tables that have a RowStatus."""

import pytest

from nhdpx.lab import SnmpError, wait_for
from tests.mibs.bench import US, Wire, fast
from tests.nhdp.test_generation import contents
from tests.wire import HEARD, OTHER_IF, THIS_IF

ACTIVE, NOT_IN_SERVICE, NOT_READY, CREATE_AND_GO, CREATE_AND_WAIT, DESTROY = range(1, 7)
ABSENT, COLUMN = None, "another column"
VALUE, NAME = "inconsistentValue", "inconsistentName"
STATES = (ABSENT, NOT_READY, NOT_IN_SERVICE, ACTIVE)
TABLE = {  # for a row whose columns have no defaults
    CREATE_AND_GO: (VALUE, VALUE, VALUE, VALUE),
    CREATE_AND_WAIT: (NOT_READY, VALUE, VALUE, VALUE),
    ACTIVE: (VALUE, VALUE, ACTIVE, ACTIVE),
    NOT_IN_SERVICE: (VALUE, VALUE, NOT_IN_SERVICE, NOT_IN_SERVICE),
    DESTROY: (ABSENT, ABSENT, ABSENT, ABSENT),
    COLUMN: (NAME, NOT_READY, NOT_IN_SERVICE, ACTIVE),
}
CELLS = [(a, s, result) for a, row in TABLE.items() for s, result in zip(STATES, row, strict=True)]
WITH_DEFAULTS = {(CREATE_AND_GO, ABSENT): ACTIVE, (CREATE_AND_WAIT, ABSENT): NOT_IN_SERVICE}
ROW = 40


def address(octets, index=ROW):
    return [
        ("nhdpLibLocalIfSetIpAddrType", index, "i", 1 if len(octets) == 4 else 2),
        ("nhdpLibLocalIfSetIpAddr", index, "x", bytes(octets)),
        ("nhdpLibLocalIfSetIpAddrPrefixLen", index, "u", 24),
    ]


def status(value, index=ROW):
    return "nhdpLibLocalIfSetRowStatus", index, "i", value


@pytest.fixture(scope="module")
def bench(make_module_bench):
    bench = make_module_bench(fast())
    bench.second, far_end = bench.lab.link(bench.host, bench.far, ["10.1.0.1/24"])
    bench.second_wire = Wire(bench.far, far_end)
    wait_for(lambda: "LOWER_UP" in bench.host.ip("link show eth1"))
    bench.wire.next_frames(2)
    yield bench
    bench.second_wire.close()


@pytest.fixture(autouse=True)
def _start_without_rows(bench):
    bench.set(status(DESTROY), ("nhdpIfRowStatus", bench.second.index, "i", DESTROY))


def outcome(bench, status_column, index, state, assignment):
    try:
        bench.set(assignment)
    except SnmpError as error:
        assert bench.value(status_column, index) == state
        return error.name
    return bench.value(status_column, index)


@pytest.mark.parametrize(("action", "state", "expected"), CELLS)
def test_an_address_row_follows_the_state_table(bench, action, state, expected):
    if state is not ABSENT:
        columns = [] if state == NOT_READY else address([10, 0, 0, 40])
        bench.set(status(CREATE_AND_GO if state == ACTIVE else CREATE_AND_WAIT), *columns)
    assignment = address([10, 0, 0, 40])[2] if action is COLUMN else status(action)
    assert outcome(bench, "nhdpLibLocalIfSetRowStatus", ROW, state, assignment) == expected


@pytest.mark.parametrize(("action", "state", "expected"), [c for c in CELLS if c[1] != NOT_READY])
def test_an_interface_row_follows_the_state_table(bench, action, state, expected):
    index = bench.second.index
    if state is not ABSENT:
        bench.set(
            ("nhdpIfRowStatus", index, "i", CREATE_AND_GO if state == ACTIVE else CREATE_AND_WAIT)
        )
    assignment = (
        ("nhdpLHoldTime", index, "u", 1)
        if action is COLUMN
        else ("nhdpIfRowStatus", index, "i", action)
    )
    expected = WITH_DEFAULTS.get((action, state), expected)
    assert outcome(bench, "nhdpIfRowStatus", index, state, assignment) == expected


@pytest.mark.parametrize(
    ("action", "expected"), [(None, NOT_IN_SERVICE), (NOT_IN_SERVICE,) * 2, (ACTIVE,) * 2]
)
def test_a_row_that_is_not_ready_lacks_its_unset_columns_until_a_set_completes_it(
    bench, action, expected
):
    bench.set(status(CREATE_AND_WAIT), address([10, 0, 0, 40])[0])
    assert bench.value("nhdpLibLocalIfSetIpAddr", ROW) is None
    assert (ROW,) not in bench.column("nhdpLibLocalIfSetIpAddr")
    bench.set(*([status(action)] if action else []), *address([10, 0, 0, 40]))
    assert bench.value("nhdpLibLocalIfSetRowStatus", ROW) == expected


def test_an_added_address_is_advertised_and_the_kernel_is_left_alone(bench):
    bench.set(status(CREATE_AND_GO), *address([192, 0, 2, 40]))
    assert contents(bench.wire.next_frames(2)[-1].payload)[THIS_IF] == {US, "192.0.2.40"}
    assert "192.0.2.40" not in bench.host.ip("address")
    bench.set(status(NOT_IN_SERVICE))
    assert bytes([192, 0, 2, 40]) in bench.column("nhdpLibRemovedIfAddrSetIpAddr").values()


def test_the_agent_picks_the_interface_by_subnet_or_refuses(bench):
    bench.set(("nhdpIfRowStatus", bench.second.index, "i", CREATE_AND_GO))
    assert bench.refusal(*address([192, 0, 2, 40]), status(CREATE_AND_GO)) == (VALUE, 4)
    mismatched = address([10, 1, 0, 40])[1:] + address(bytes(16))[:1]
    assert bench.refusal(status(CREATE_AND_GO), *mismatched) == (VALUE, 2)
    bench.set(status(CREATE_AND_GO), *address([10, 1, 0, 40]))
    assert bench.value("nhdpLibLocalIfSetIfIndex", ROW) == bench.second.index


def test_the_kernels_rows_cannot_be_changed_or_destroyed(bench):
    ((index,),) = bench.column("nhdpLibLocalIfSetIpAddr")
    for assignment in (
        status(DESTROY, index),
        status(NOT_IN_SERVICE, index),
        address([1, 2, 3, 4], index)[1],
    ):
        assert bench.refusal(assignment) == (VALUE, 1)


def test_a_new_row_runs_nhdp_once_its_status_is_true_and_loses_its_dependents_out_of_service(bench):
    index, wire = bench.second.index, bench.second_wire
    wire.frames.clear()
    bench.set(("nhdpIfRowStatus", index, "i", CREATE_AND_GO))
    assert contents(bench.wire.next_frames(3)[-1].payload)[OTHER_IF] == {"10.1.0.1"}
    assert bench.value("nhdpIfStatus", index) == 2 and not wire.frames
    bench.set(("nhdpIfStatus", index, "i", 1), status(CREATE_AND_GO), *address([10, 1, 0, 40]))
    wire.next_frames(1)
    wire.hello("10.1.0.2", {HEARD: ["10.1.0.1"]})
    wait_for(bench.symmetric)

    bench.set(("nhdpIfRowStatus", index, "i", NOT_IN_SERVICE))
    for table in ("nhdpIfStateUpTime", "nhdpIfHelloMessageXmits", "nhdpIibLinkSetLTime"):
        assert index not in [row[0] for row in bench.column(table)]
    assert list(bench.column("nhdpLibLocalIfSetIfIndex").values()) == [bench.index]


def test_a_destroyed_row_stays_away_after_a_restart_and_the_log_says_so(bench):
    bench.set(("nhdpIfRowStatus", bench.index, "i", DESTROY))
    bench.restart()
    assert not bench.column("nhdpIfName")
    assert "interface/eth0: row = destroyed" in bench.daemon.log
    bench.set(
        ("nhdpIfRowStatus", bench.index, "i", CREATE_AND_GO), ("nhdpIfStatus", bench.index, "i", 1)
    )
    bench.wire.next_frames(1)


def test_rows_may_swap_their_addresses_but_not_share_one(bench):
    bench.set(status(CREATE_AND_GO), *address([10, 0, 0, 40]))
    assert bench.refusal(status(CREATE_AND_GO, 39), *address([10, 0, 0, 40], 39)) == (VALUE, 1)
    bench.set(status(CREATE_AND_GO, 39), *address([10, 0, 0, 40], 39), *address([10, 0, 0, 39]))
    bench.set(status(DESTROY, 39))


def test_a_new_row_has_nothing_of_one_that_the_file_once_made(bench):
    index = bench.second.index
    bench.daemon.reload(fast() + "[interface.eth1]")
    wait_for(lambda: bench.value("nhdpIfRowStatus", index))
    bench.set(("nhdpLHoldTime", index, "u", 777))
    bench.daemon.reload(fast())
    wait_for(lambda: not bench.value("nhdpIfRowStatus", index))
    bench.set(("nhdpIfRowStatus", index, "i", CREATE_AND_GO))
    assert bench.value("nhdpLHoldTime", index) == 6000
