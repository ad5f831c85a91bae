"""Rules at their edges, which the random histories seldom reach."""

import re
from pathlib import Path

import pytest

from nhdpx.nhdp import memo
from nhdpx.nhdp.numbering.directory import AddressRows
from nhdpx.nhdp.numbering.records import DistantAddress
from nhdpx.nhdp.parameters import InterfaceParameters
from nhdpx.nhdp.states import Reason
from tests.wire import SYMMETRIC

US, A = "10.0.0.1", "10.0.0.2"
_QUICK = {"hello_min_interval_ms": 0, "hello_interval_ms": 1000}


@pytest.mark.parametrize(
    ("values", "is_allowed"),
    [
        ({}, True),
        ({"initial_pending": True, "initial_quality": 0.5, "hyst_accept": 0.6}, True),
        ({"initial_pending": True, "initial_quality": 0.6, "hyst_accept": 0.6}, False),
        ({"initial_quality": 0.5, "hyst_reject": 0.5}, True),
        ({"initial_quality": 0.4, "hyst_reject": 0.5}, False),
        ({**_QUICK, "hp_max_jitter_ms": 500}, True),
        ({**_QUICK, "hp_max_jitter_ms": 501}, False),
        ({**_QUICK, "ht_max_jitter_ms": 501}, False),
    ],
)
def test_the_constraints_of_sections_5_3_and_14_2(values, is_allowed):
    assert any(InterfaceParameters(**values).violations()) != is_allowed


def test_the_reasons_have_the_numbers_that_the_mib_gives_them():
    text = (Path(__file__).parents[2] / "mib/NHDPX-MIB.txt").read_text().lower()
    for each in Reason:
        assert re.search(rf" {each.name.lower().replace('_', '')}\({each.value}\)", text)


def test_a_shorter_interval_applies_to_the_hello_that_is_waiting(network, us):
    slow = {"hello_interval_ms": 60000, "refresh_interval_ms": 60000, "h_hold_time_ms": 180000}
    us.set_parameters(**slow)
    network.run(5)
    us.set_parameters(hello_interval_ms=2000)
    (channel,) = us.bases.interfaces[1].channels.values()
    assert channel.periodic_at == network.now


def test_the_memo_keeps_to_its_bound_and_reads_moving_metrics_only_at_first(us, monkeypatch):
    monkeypatch.setattr(memo, "_MAX_OCTETS", 10_000)
    for number in range(40):
        us.hear(f"10.0.1.{number}", {SYMMETRIC: [US]})
    assert 0 < len(us.router._receiver._memo._senders) < 10
    sieve, calls = memo.sieve, []
    monkeypatch.setattr(memo, "sieve", lambda *given: calls.append(given) or sieve(*given))
    for number in range(9):
        us.hear(A, {SYMMETRIC: [US]}, metric=bytes((0x80, number)))
    assert len(calls) == 3  # to read it, to see its layout, and to see that repeat


def test_a_distant_address_that_waits_for_a_row_gets_one_when_there_is_room():
    rows, distant = AddressRows(), [DistantAddress(b"", 0, 0) for _ in range(50_000)]
    rows.number(distant, 0)
    assert distant[-1].row is None
    rows.release(distant[:1000])
    rows.admit_waiting(0)
    assert distant[-1].row and len(rows.rows) == 49_000


def test_an_address_keeps_its_links_index_while_it_is_two_hops_away(network, us):
    us.hear(A, {SYMMETRIC: [US]}, validity=2)
    us.hear("10.0.0.3", {SYMMETRIC: [US, A]}, validity=60)
    index = us.link(A).remote.index
    network.run(30)
    rows = us.bases.directory.address_rows.rows.values()
    assert not us.link(A) and index in [row.interface_index for row in rows]
