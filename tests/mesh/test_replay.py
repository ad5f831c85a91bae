"""A capture gives the tables that its router had. olsrd2 and a live daemon are the judges."""

import gzip
import json
import struct
import tracemalloc
from datetime import UTC, datetime
from io import BufferedReader, BytesIO
from random import Random

import pytest
from scapy.layers.inet import IP, UDP

from nhdpx.capture.files import read_frames
from nhdpx.cli import main
from nhdpx.common.errors import UserError
from nhdpx.control.history.samples import Sampler
from nhdpx.mesh.replay import UnclearRouterError, parse_at, replay
from nhdpx.mesh.tables.daemon import HISTORY
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS, NEIGHBORS, TWO_HOPS
from nhdpx.mesh.tables.olsrv2 import ADVERTISED_LINKS, GATEWAYS, MPRS, SPEAKERS
from tests import wire
from tests.drivers.olsrv2.comparison import their_values
from tests.nhdp.test_captures import NAMES
from tests.olsrv2.replay import recorded
from tests.olsrv2.wire import hello, link

TABLES = INTERFACES, LINKS, NEIGHBORS, TWO_HOPS, SPEAKERS, MPRS, ADVERTISED_LINKS, GATEWAYS
START = 1_800_000_000
X, A, B = (f"10.0.0.{number}" for number in (1, 2, 3))


def pcap(frames, link_type=101):
    """Each frame is a time and its octets."""
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link_type) + b"".join(
        struct.pack("<IIII", *divmod(round(time * 1e6), 10**6), len(octets), len(octets)) + octets
        for time, octets in frames
    )


def pcapng(names, frames, link_type=1):
    """Each frame is a time, its interface, its octets and its epb_flags."""

    def padded(octets):
        return octets + bytes(-len(octets) % 4)

    def block(kind, body):
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    for name in names:
        option = struct.pack("<HH", 2, len(name)) + padded(name.encode())
        blocks.append(block(1, struct.pack("<HHI", link_type, 0, 0) + option + bytes(4)))
    for time, interface, octets, flags in frames:
        stamp = divmod(round(time * 1e6), 2**32)
        head = struct.pack("<5I", interface, *stamp, len(octets), len(octets))
        blocks.append(block(6, head + padded(octets) + struct.pack("<HHI4x", 2, 4, flags)))
    return b"".join(blocks)


def datagram(source, *messages, to="224.0.0.109"):
    return bytes(IP(src=source, dst=to) / UDP(sport=269, dport=269) / wire.packet(*messages))


def rounds(heard, seconds=10, start=START):
    """Each router sends a HELLO every 2 s, which lists those that it hears."""
    packets = [datagram(it, hello(it, *map(link, heard[it]))) for it in heard]
    return [
        (start + second + 0.2 * place, packet)
        for second in range(0, seconds, 2)
        for place, packet in enumerate(packets)
    ]


LINE = {X: [A, B], A: [X], B: [X, "10.0.0.4"]}
TRIANGLE = {X: [A, B], A: [X, B], B: [X, A]}


@pytest.fixture
def play(tmp_path):
    def run(octets, tables=TABLES, **options):
        (tmp_path / "capture").write_bytes(octets)
        return replay(tmp_path / "capture", tables, **options)

    return run


def statuses(replayed):
    return {row.address: row.status for row in replayed.view[LINKS]}


@pytest.mark.parametrize("name", NAMES)
def test_olsrd2s_capture_gives_its_own_tables(shared, name):
    expected = json.loads((shared / "captures" / f"{name}.json").read_text())
    ours, path = expected["interfaces"]["eth0"], shared / "captures" / f"{name}.pcap"
    for router in (None, *ours):
        replayed = replay(path, TABLES, router, expected["snapshot_time"])
        view, (interface,) = replayed.view, replayed.view[INTERFACES]
        assert {each.partition("/")[0] for each in interface.addresses} == set(ours)
        assert (interface.discarded, replayed.warnings) == ({}, ())
        assert {
            frozenset(row.addresses): (
                row.status.upper(),
                {
                    each.address
                    for each in view[TWO_HOPS]
                    if each.neighbor_interface_index == row.neighbor_interface_index
                },
            )
            for row in view[LINKS]
        } == {
            frozenset(each["addresses"]): (
                each["status"],
                set(each["two_hop"] if each["status"] == "SYMMETRIC" else ()),
            )
            for each in expected["links"]
        }
        assert {frozenset(row.addresses): row.symmetric for row in view[NEIGHBORS]} == {
            frozenset(each["addresses"]): each["symmetric"]
            for each in expected["neighbors"]
            if each["addresses"]
        }


@pytest.mark.parametrize("form", ["pcapng", "merged"])
def test_three_interfaces_give_olsrd2s_mesh_whether_or_not_the_file_tells_them_apart(play, form):
    names = "eth0", "eth1", "eth2"
    frames = sorted(
        (time, number, octets, 0)
        for number, name in enumerate(names)
        for _, time, octets, _ in read_frames(BufferedReader(BytesIO(recorded(f"{name}.pcap"))), "")
    )
    merged = pcap([(time, octets) for time, _, octets, _ in frames], link_type=1)
    octets = pcapng(names, frames) if form == "pcapng" else merged
    for snapshot in json.loads(recorded("tables.json"))["snapshots"].values():
        theirs, view = their_values(snapshot["tables"]), play(octets, at=snapshot["time"]).view
        ours = theirs["addresses"]
        assert len(view[INTERFACES]) == 3
        assert form != "pcapng" or {row.name for row in view[INTERFACES]} == set(names)
        assert {min(row.addresses): row.status for row in view[LINKS]} == theirs["statuses"]
        assert {
            (row.router, row.neighbor): (row.ansn, row.metric)
            for row in view[ADVERTISED_LINKS]
            if ours.isdisjoint((row.router, row.neighbor))
        } == theirs["edges"]
        assert {(it.router, it.network) for it in view[GATEWAYS] if not it.is_local} == set(
            theirs["networks"]
        )


def test_the_router_is_the_one_that_hears_every_other_sender(play):
    replayed = play(pcap(rounds(LINE)))
    assert (statuses(replayed), replayed.warnings) == ({A: "symmetric", B: "symmetric"}, ())
    assert (replayed.router, replayed.start, replayed.time) == (X, START, START + 8.4)


@pytest.mark.parametrize("heard", [TRIANGLE, {A: [X]}])
def test_an_unclear_router_gets_a_list_of_candidates(play, heard):
    with pytest.raises(UnclearRouterError, match=", ".join(heard)) as raised:
        play(pcap(rounds(heard)))
    assert raised.value.candidates == list(heard)


@pytest.mark.parametrize("form", ["cooked", "cooked 2", "pcapng"])
def test_the_direction_of_frames_shows_the_router(play, form):
    frames = [(time, octets, octets[15] == 2) for time, octets in rounds(TRIANGLE)]
    if form == "pcapng":
        octets = pcapng(["wg0"], [(time, 0, ip, 1 + is_out) for time, ip, is_out in frames], 101)
    elif form == "cooked":
        head = struct.Struct("!HH10xH")
        octets = pcap(
            [(t, head.pack(4 if out else 2, 1, 0x800) + ip) for t, ip, out in frames], 113
        )
    else:  # and each frame is seen on a bridge and on its port
        head = struct.Struct("!H2xIHB9x")
        both = [
            (t, head.pack(0x800, n, 1, 2 + 2 * out) + ip) for t, ip, out in frames for n in (7, 8)
        ]
        octets = pcap(both, 276)
    replayed = play(octets)
    assert statuses(replayed) == {X: "symmetric", B: "symmetric"}
    assert [(it.hellos_sent, it.hellos_received) for it in replayed.view[INTERFACES]] == [(5, 10)]


def test_its_other_addresses_and_its_times_come_from_its_own_hellos(play):
    own = datagram(X, hello(X, link(A), other_if=["10.9.0.1"], interval=5, validity=32))
    theirs = datagram(A, hello(A, link(X), link("10.9.0.1", status=wire.OTHER_SYMMETRIC)))
    replayed = play(pcap([(START, theirs), (START + 1, own)]), router="10.9.0.1", at=3)
    (interface,), (row,) = replayed.view[INTERFACES], replayed.view[LINKS]
    assert (interface.hello_interval_ms, row.expires_s) == (5000, 6 + 32 - 3)
    assert not replayed.view[TWO_HOPS]


def test_a_router_that_changes_its_address_stays_the_same_router(play):
    new = "10.0.0.9"
    frames = [
        (START + second + place / 2, packet)
        for second in range(0, 3000, 2)
        for ours in [X if second < 2900 else new]
        for place, packet in enumerate(
            (datagram(ours, hello(ours, link(A), originator=X)), datagram(A, hello(A, link(ours))))
        )
        if second < 1100 or second > 2800
    ]
    replayed = play(pcap(frames), router=X)
    assert statuses(replayed) == {A: "symmetric"}
    assert [row.addresses for row in replayed.view[INTERFACES]] == [[f"{new}/32"]]


def test_another_routers_view_or_a_silent_ones_comes_with_a_warning(play):
    assert "show no link to 10.0.0.3" in play(pcap(rounds(LINE)), router=A).warnings[0]
    replayed = play(pcap(rounds(LINE)), router="10.0.0.4")
    assert statuses(replayed) == {X: "heard", A: "heard", B: "symmetric"}
    assert f"these send HELLOs: {X}, {A}, {B}" in replayed.warnings[0]


def test_a_unicast_packet_for_another_router_is_not_heard(play):
    lost = datagram(A, hello(A, link(X, status=wire.LOST)), to=B)
    assert statuses(play(pcap([*rounds(LINE), (START + 9, lost)])))[A] == "symmetric"


def test_at_is_seconds_or_a_time(play):
    octets = pcap(rounds(LINE) + rounds({X: [A], A: [X]}, 30, START + 10))
    then = datetime.fromtimestamp(START + 16)
    utc = then.astimezone(UTC).isoformat()
    for text in ("16", "16.0s", str(START + 16), then.isoformat(), f"{then:%H:%M:%S}", utc):
        replayed = play(octets, at=parse_at(text))
        assert (replayed.time, statuses(replayed)[B]) == (START + 16, "lost")
    assert statuses(play(octets, at=0.3)) == {A: "symmetric"}
    assert "ends 62 s earlier" in play(octets, at=100).warnings[0]
    for early in (-1, float("nan"), datetime(1, 1, 1), datetime(2001, 1, 1), 1e30):
        with pytest.raises(UserError, match="is not within the capture, which starts at"):
            play(octets, at=early)
    with pytest.raises(ValueError, match="such as 90"):
        parse_at("noon")


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda octets: octets[:-9], "ends in the middle of a frame"),
        (lambda octets: gzip.compress(octets)[:-9], "ends in the middle of a frame"),
        (lambda octets: octets + b"\xff" * 40, "is damaged after frame 15"),
        (lambda octets: octets + pcap([(START + 9, rounds(LINE)[0][1][:40])])[24:], "only partly"),
    ],
)
def test_a_damaged_file_gives_what_it_has_and_a_warning(play, change, warning):
    replayed = play(change(pcap(rounds(LINE))))
    assert statuses(replayed) == {A: "symmetric", B: "symmetric"}
    assert any(warning in each for each in replayed.warnings)


def test_time_goes_on_after_the_clock_was_set_back(play):
    replayed = play(pcap(rounds(LINE) + rounds({X: [A], A: [X]}, 30, START - 3600)))
    assert statuses(replayed) == {A: "symmetric"}
    assert "runs backwards: 1;" in replayed.warnings[0]


def test_one_wrong_time_changes_nothing(play):
    frames = rounds(LINE)
    frames[7] = 0, frames[7][1]
    replayed = play(pcap(frames))
    assert (replayed.time, statuses(replayed)) == (START + 8.4, {A: "symmetric", B: "symmetric"})


@pytest.mark.parametrize(
    ("octets", "options", "cause"),
    [
        (b"text", {}, "is not a pcap"),
        (pcap([]), {"at": 3}, "has no whole packet for UDP port 269"),
        (pcap([(START, datagram(A))]), {}, "has no HELLO"),
        (pcap(rounds(LINE)), {"router": "gateway"}, "'gateway' is not an IP address"),
        (pcap(rounds(LINE)), {"router": "10.0.0.0/24"}, "is a network"),
    ],
    ids=range(5),
)
def test_what_cannot_be_replayed_is_named(play, octets, options, cause):
    with pytest.raises(UserError, match=cause):
        play(octets, **options)


def test_no_damage_gives_a_traceback(play):
    whole, random = recorded("eth0.pcap")[:12000], Random(1)
    for _ in range(40):
        octets = bytearray(whole)
        for _ in range(30):
            octets[random.randrange(24, len(octets))] = random.randrange(256)
        try:
            assert play(octets, (*TABLES, *HISTORY), router="10.0.0.1").view[INTERFACES]
        except UserError as error:
            assert any(each in str(error) for each in ("damaged", "no whole", "several"))


def test_a_leap_of_the_clock_costs_no_work(play, monkeypatch):
    sample, times = Sampler.sample, []
    monkeypatch.setattr(Sampler, "sample", lambda it, now: (times.append(now), sample(it, now)))
    lasting = datagram(A, wire.hello(A, {wire.HEARD: [X]}, validity=86400))
    replayed = play(pcap([*rounds(LINE), (START + 9, lasting)]), (LINKS, *HISTORY), at=80000)
    assert statuses(replayed) == {A: "symmetric"} and len(times) < 5


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("events --until=1h", "goes back only to"),
        ("events --until=1h", "The journals show nothing in that time."),
        (f"events --until=1h --about={A}", "goes back only to"),
        ("events --about=10.0.0.4", "Nor do they show a path"),
        ("report --since=1h", "Cut short: the history begins at"),
    ],
)
def test_what_a_capture_cannot_tell_is_not_told_as_calm(tmp_path, capsys, words, said):
    (tmp_path / "capture").write_bytes(pcap(rounds(LINE)))
    assert main([*words.split(), f"--capture={tmp_path / 'capture'}"]) == 0
    assert said in "".join(capsys.readouterr())


def test_memory_follows_the_tables_and_not_the_file(tmp_path):
    peaks = []
    for seconds in (700, 2800):
        (tmp_path / "capture").write_bytes(pcap(rounds(LINE, seconds)))
        tracemalloc.start()
        replay(tmp_path / "capture", TABLES)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000


def test_without_tcs_the_journal_tells_of_a_lost_two_hop_neighbour(tmp_path, capsys):
    later = rounds({**LINE, B: [X]}, 12, START + 10)
    (tmp_path / "capture").write_bytes(pcap([*rounds(LINE), *later]))
    assert main(["events", "--json", f"--router={X}", f"--capture={tmp_path / 'capture'}"]) == 0
    events = [it for it in json.loads(capsys.readouterr().out) if it["event"] == "two-hop"]
    assert [(it["address"], it["state"]) for it in events] == [("10.0.0.4", "down")]
