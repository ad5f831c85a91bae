"""The recording of tests/drivers/olsrv2/record.py: router x's packets, and olsrd2's tables."""

import json
import lzma
from io import BufferedReader, BytesIO
from pathlib import Path

from nhdpx.capture.frames import Capture
from tests.olsrv2.virtual import Watcher

RECORDING = Path(__file__).parents[1] / "fixtures/olsrd2"


def recorded(name):
    return lzma.decompress((RECORDING / f"{name}.xz").read_bytes())


def replay(**options):
    """Yields the name of each snapshot, olsrd2's tables, and a Watcher that has got that far."""
    record = json.loads(recorded("tables.json"))
    addresses = record["addresses"]
    datagrams = [
        (datagram.time, index, datagram.source, datagram.payload)
        for index, name in enumerate(addresses, 1)
        if name != "lo"
        for datagram in Capture(BufferedReader(BytesIO(recorded(f"{name}.pcap"))), name)
    ]
    datagrams.sort(reverse=True)
    watcher = Watcher(addresses, now=datagrams[-1][0], **options)
    for name, snapshot in record["snapshots"].items():
        while datagrams[-1][0] <= snapshot["time"]:
            time, *packet = datagrams.pop()
            watcher.run(time - watcher.now)
            watcher.take(*packet)
        watcher.run(snapshot["time"] - watcher.now)
        yield name, snapshot["tables"], watcher
