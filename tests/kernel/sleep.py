"""The daemon is frozen, and then the host sleeps (S3), in the guest of scripts/test-kernel.

The guest's view of the host's files does not survive a sleep. So this runs last, and without
pytest. It uses all that it needs once before the sleep, and then turns the guest off itself.
"""

import subprocess
import time
import traceback
from contextlib import contextmanager, suppress
from pathlib import Path

from nhdpx.lab import Daemon, Lab, wait_for
from nhdpx.mesh.journal import JOURNAL_TABLES
from nhdpx.mesh.local import read_daemon
from nhdpx.mesh.tables import shown_tables
from nhdpx.mesh.tables.daemon import HISTORY, NEIGHBOR_EVENTS
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.nhdp import LINKS
from nhdpx.mesh.timeline import Timeline
from tests import wire
from tests.loadng.virtual import rrep
from tests.mibs.bench import Wire
from tests.olsrv2 import wire as olsrv2

SECONDS, HOLD, TIMEOUT = 60, 20, 240
US, STAYS, DIES, LEAVES = "10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"
CONFIG = f"""
[interface.eth0]
[interface.eth1]
passive = true
[loadng]
interfaces = ["eth0"]
prefixes = ["198.18.0.0/24"]
r_hold_time_ms = {1000 * HOLD}
"""
ROUTES, ADVERTISED = (shown_tables()[name] for name in ("routes", "advertised"))


@contextmanager
def frozen(pid):
    """As a container's runtime pauses it."""
    subprocess.run(["mount", "-t", "cgroup2", "none", "/sys/fs/cgroup"], check=True)
    (group := Path("/sys/fs/cgroup/container")).mkdir()
    (group / "cgroup.procs").write_text(str(pid))
    (group / "cgroup.freeze").write_text("1")
    wait_for(lambda: "frozen 1" in (group / "cgroup.events").read_text())
    yield
    (group / "cgroup.freeze").write_text("0")


def keep_in_memory(*processes):
    for pid in processes:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            with suppress(OSError):
                if (path := line.split()[-1]).startswith("/") and not path.startswith("/dev"):
                    Path(path).read_bytes()


def check(lab):
    us, far = lab.host("us", ipv6=False), lab.host("far", ipv6=False)
    _, port = lab.link(us, far, [f"{US}/24"], [f"{STAYS}/24"])
    _, olsrv2_port = lab.link(us, far, ["10.0.1.1/24"], ["10.0.1.2/24"])
    air, olsrv2_air = Wire(far, port), Wire(far, olsrv2_port)
    daemon = Daemon(us, config=CONFIG).start()
    wait_for(lambda: "is running" in daemon.log, TIMEOUT, "the daemon", interval=1)

    def look():
        tables = *NEIGHBORHOOD, *HISTORY, *JOURNAL_TABLES, ROUTES, ADVERTISED
        view = read_daemon(str(daemon.control_socket), tables)
        links = {each.address: each.quality for each in view[LINKS] if each.status == "symmetric"}
        return view, links, Timeline([view]).events

    with frozen(daemon.pid):
        air.hello(LEAVES, {wire.HEARD: [US]}, validity=2)
        time.sleep(5)
    _, links, events = look()
    came, left = (each for each in events if each.event == "link")
    assert not links and abs(left.time - came.time - 2) < 0.1, (came, left)

    keep_in_memory("self", daemon.pid)
    for neighbor in (STAYS, DIES):
        air.hello(neighbor, {wire.HEARD: [US]}, validity=HOLD)
    air.send(DIES, wire.packet(rrep("198.18.0.3", US, 1)))
    tc = olsrv2.tc("10.0.1.2", 1, olsrv2.neighbor("10.9.0.1", 7), validity=HOLD)
    olsrv2_air.send("10.0.1.2", wire.packet(tc))
    wait_for(lambda: len(look()[1]) == 2 and look()[0][ADVERTISED] and look()[0][ROUTES])
    before, _, earlier = look()

    print(f"sleeping for {SECONDS} s", flush=True)
    slept = time.time() - time.monotonic()
    Path("/sys/class/rtc/rtc0/wakealarm").write_text(f"+{SECONDS}")
    Path("/sys/power/mem_sleep").write_text("deep")
    Path("/sys/power/state").write_text("mem")
    slept = time.time() - time.monotonic() - slept
    print(f"awake after {slept:.0f} s", flush=True)
    assert slept > SECONDS - 10, f"it slept for only {slept} s"

    after, links, events = look()
    assert not (links or after[ROUTES] or after[ADVERTISED]), (links, after[ROUTES])
    for old, new in (earlier, events), (before[NEIGHBOR_EVENTS], after[NEIGHBOR_EVENTS]):
        assert abs(old[0].time - new[0].time) < 1, (old[0], new[0])
    asleep = [each for each in events if each.details.get("cause") == "asleep"]
    assert len(asleep) == 1 and asleep[0].number("seconds") >= slept - 1, asleep
    reasons = [each.reason for each in events if each.event == "link" and each.reason]
    assert reasons[1:] == ["stall", "stall"], reasons
    air.hello(STAYS, {wire.HEARD: [US]}, validity=HOLD, skip=30)
    assert (links := wait_for(lambda: look()[1])) == {STAYS: 1}, links
    print(daemon.log)


try:
    check(Lab())
    print("the sleep test passed", flush=True)
except Exception as error:
    lines = [line for _, line in traceback.walk_tb(error.__traceback__)]
    print(f"the sleep test failed at lines {lines}: {error!r}", flush=True)
time.sleep(1)  # for the console
Path("/proc/sysrq-trigger").write_text("o")
time.sleep(TIMEOUT)
