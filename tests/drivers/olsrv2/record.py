"""Records tests/fixtures/olsrd2 anew from a live mesh. No nhdpx runs in it.

Run it as root, with tcpdump: OLSRD2=PATH .venv/bin/python -m tests.drivers.olsrv2.record
"""

import json
import lzma
import time

from nhdpx.lab import Lab
from tests.drivers.olsrv2.comparison import their_values
from tests.drivers.olsrv2.olsrd2 import Mesh
from tests.olsrv2.replay import RECORDING

_SETTLING_SECONDS = 60  # olsrd2's metrics take this long to level off
_VALIDITY_SECONDS = 13  # of its TCs


def snapshot(olsrd2):
    """Its tables, once its own view has stood still for long enough to be in its HELLOs."""
    for _ in range(100):
        readings = []
        for _ in range(6):
            values = their_values(olsrd2.tables())
            readings.append([values[key] for key in ("statuses", "links", "neighbors")])
            time.sleep(0.25)
        tables = olsrd2.tables()
        time.sleep(0.05)
        now = time.time()
        time.sleep(0.05)
        values = their_values(tables)
        is_steady = [values[key] for key in ("statuses", "links", "neighbors")]
        if readings.count(is_steady) == len(readings) and their_values(olsrd2.tables()) == values:
            return {"time": now, "tables": tables}
    raise SystemExit("olsrd2's tables never stood still")


def main():
    with Lab() as lab:
        mesh = Mesh(lab)
        olsrd2, paths = mesh.routers["x"], {name: mesh.x.new_path(name) for name in Mesh.WATCHED}
        time.sleep(_SETTLING_SECONDS)
        dumps = [
            mesh.x.spawn("tcpdump", "-Z", "root", "-i", name, "-w", path, "udp port 269")
            for name, path in paths.items()
        ]
        time.sleep(_VALIDITY_SECONDS)
        snapshots = {"settled": snapshot(olsrd2)}
        mesh.cut_links()
        time.sleep(9)
        snapshots["just cut"] = snapshot(olsrd2)
        time.sleep(_VALIDITY_SECONDS)
        snapshots["cut"] = snapshot(olsrd2)
        mesh.restart_x()
        time.sleep(_VALIDITY_SECONDS)
        snapshots["restarted"] = snapshot(olsrd2)
        time.sleep(2)  # tcpdump reads in batches
        for dump in dumps:
            dump.stop()

        addresses = {
            device["ifname"]: [
                f"{each['local']}/{each['prefixlen']}" for each in device["addr_info"]
            ]
            for device in json.loads(mesh.x.ip("-json address"))
        }
        files = {f"{name}.pcap": path.read_bytes() for name, path in paths.items()}
        files["tables.json"] = json.dumps({"addresses": addresses, "snapshots": snapshots}).encode()
        RECORDING.mkdir(exist_ok=True)
        for name, content in files.items():
            (RECORDING / f"{name}.xz").write_bytes(lzma.compress(content))


if __name__ == "__main__":
    main()
