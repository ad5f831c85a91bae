"""`nhdpx watch`, and the feed behind it."""

import asyncio
import json
import socket

from nhdpx.common.journal import Journal
from nhdpx.control.feed import MAX_QUEUED_EVENTS, EventFeed
from nhdpx.lab import Daemon, wait_for
from tests.cli.helpers import NHDPX, QUICK, ROOT, hello, multicast, numbered, ready, show


def watch(daemon, *flags):
    command = *NHDPX, "watch", *flags, "--control-socket", daemon.control_socket
    process = daemon.host.spawn(*command, name="watch", cwd=ROOT)
    process.wait_for_log("watching")
    return process


def router(lab):
    a, b = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    _, b0 = lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])
    return ready(Daemon(a, "eth0", config=QUICK)), b0


def test_events_are_printed_as_they_happen_as_text_or_json(lab):
    daemon, peer = router(lab)
    text, lines, detailed = watch(daemon), watch(daemon, "--json"), watch(daemon, "--all")
    multicast(peer, "10.0.0.2", hello("10.0.0.2", ["10.0.0.1"], ["10.0.9.9"]))
    multicast(peer, "10.0.0.2", b"\xff")
    text.wait_for_log("eth0  bad-packet  10.0.0.2  malformed-packet")
    lines.wait_for_log('"malformed-packet"}')
    detailed.wait_for_log("hello-sent")

    events = [json.loads(line) for line in lines.log.splitlines()[1:]]
    assert all(event.pop("time") > 1e9 and event.pop("interface") == "eth0" for event in events)
    assert events == [
        {"event": "link", "address": "10.0.0.2", "state": "symmetric"},
        {"event": "neighbor", "address": "10.0.0.2", "state": "symmetric"},
        {"event": "two-hop", "address": "10.0.9.9", "state": "up"},
        {"event": "bad-packet", "address": "10.0.0.2", "reason": "malformed-packet"},
    ]
    daemon.stop()
    assert text.wait() == 3
    assert "has stopped" in text.log.splitlines()[-1]


def test_a_reader_that_stalls_holds_up_no_one_and_learns_how_much_it_missed(lab):
    daemon, peer = router(lab)
    with socket.socket(socket.AF_UNIX) as stalled:
        stalled.settimeout(30)
        stalled.connect(str(daemon.control_socket))
        stalled.sendall(b'{"command": "watch"}\n')
        lines = stalled.makefile("rb")
        lines.readline()
        for n, source in enumerate(numbered("10.0.0.2", 5), 1):
            multicast(peer, source, hello(source, ["10.0.0.1"], numbered(f"10.{n}.0.0", 4000)))
            wait_for(lambda n=n: len(show(daemon, "neighbors")) == n)
        events = []
        while not events or events[-1]["event"] != "dropped":
            events += json.loads(lines.readline())["items"]
    assert len(events) - 1 + events[-1]["count"] == 5 * (2 + 4000)


def test_the_feed_listens_only_while_someone_watches_and_bounds_its_queue():
    async def scenario():
        feed, listeners = EventFeed(Journal(0)), []
        feed.add_source(listeners, lambda number: ({"event": number}, False), is_journalled=False)
        assert listeners == []
        batches = feed.answer_watch({})
        await anext(batches)
        listeners[0](range(MAX_QUEUED_EVENTS + 7))
        events = []
        while len(events) <= MAX_QUEUED_EVENTS:
            events += await anext(batches)
        assert [each["event"] for each in events] == [*range(MAX_QUEUED_EVENTS), "dropped"]
        assert events[-1]["count"] == 7
        await batches.aclose()
        assert listeners == []

    asyncio.run(scenario())
