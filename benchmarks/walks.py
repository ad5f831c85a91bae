"""The time for each value of a walk through snmpd, beside a C subagent that does no work."""

import time
from functools import partial

from benchmarks.manager import ColumnWalk
from benchmarks.measuring import WARM_UP, show, time_walks
from benchmarks.neighbors import Load
from benchmarks.subjects import TWO_HOP_TABLE, Nhdpx, c_subagent, stock_subagent
from nhdpx.lab import oid

_ROUNDS = 15


def walk(lab, scale):
    """Bulk walk of the 2-hop table, for each value: 10,000 integers, and then 100,000"""
    small = Load(round(50 * scale), 50)
    rows = small.neighbors * small.addresses
    ours, stock, values = Nhdpx(lab), stock_subagent(lab, small), (4 * rows,)
    c = c_subagent(lab, f"{TWO_HOP_TABLE}.1", range(3, 7), rows, index_length=8)
    ours.load(small)
    time.sleep(3)
    ours_small, c_small = time_walks([ours.walk, c.walk], [values] * 2, _ROUNDS)
    show("C subagent", c_small, "µs")
    show("stock pyagentx3", *time_walks([stock.walk], [values], 3), "µs", C=c_small)
    show("nhdpx, with the neighbours sending", ours_small, "µs", C=c_small)

    large = Nhdpx(lab)
    large.load(Load(5 * small.neighbors, 97, changing=1))  # with those that wait to expire, 100
    time.sleep(WARM_UP)
    about = 38 * rows, 42 * rows
    at_large, at_small = time_walks([large.walk, ours.walk], [about, values])
    show("nhdpx, ten times as many that come and go", at_large, "µs", its_own=at_small)


def managers(lab, scale):
    """The table for managers with 4,000 rows, for each value"""
    rows, entry = round(4000 * scale), oid("nhdpxNbrEntry")
    ours = Nhdpx(lab, "--passive")
    ours.load(Load(rows, 0, interval=rows / 400, validity=3600, rounds=1)).wait(60)
    c = c_subagent(lab, entry, range(3, 13), rows, index_length=7, strings=3)

    column = oid("nhdpxNbrAddrText")
    walks = [partial(subject.walk, column) for subject in (ours, c)]
    ours_times, c_times = time_walks(walks, [(rows,)] * 2, _ROUNDS)
    show("a walk of addresses as text, C", c_times, "µs")
    show("a walk of addresses as text, nhdpx", ours_times, "µs", C=c_times)

    names = "AddrText", "IfName", "Status", "QualityPercent", "Losses"
    columns = [oid(f"nhdpxNbr{name}") for name in names]
    walks = [ColumnWalk(subject.host, columns, rows).run for subject in (ours, c)]
    ours_times, c_times = time_walks(walks, [(5 * rows,)] * 2, _ROUNDS)
    show("GETBULK of five columns at once, C", c_times, "µs")
    show("GETBULK of five columns at once, nhdpx", ours_times, "µs", C=c_times)
