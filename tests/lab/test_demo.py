"""`nhdpx demo`, as its user sees it."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from nhdpx.lab import wait_for

DEMO = [sys.executable, "-m", "nhdpx", "demo"]
# Without capabilities the demo must make a user namespace, as it does for an ordinary user.
UNPRIVILEGED = ["unshare", "--user", "--map-user=1000", "--map-group=1000"]


@pytest.fixture
def scratch(namespaces):
    """A TMPDIR for the demo, short enough to be used."""
    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        yield Path(directory)


@contextlib.contextmanager
def started(command, scratch):
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=scratch,
        env={**os.environ, "TMPDIR": str(scratch)},
    ) as demo:
        try:
            yield demo
        finally:
            demo.kill()


def read_until(demo, text):
    output = ""
    while text not in output:
        line = demo.stdout.readline()
        assert line, output + demo.stderr.read()
        output += line
    return output


def leftovers(scratch):
    """The demo's files, and the processes that inherited its TMPDIR."""
    found = list(scratch.iterdir())
    for environment in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if f"TMPDIR={scratch}\0".encode() in environment.read_bytes():
                found.append(environment.parent)
    return found


def assert_whole_story(output):
    before, after, mapped = re.split("Cut the link|Map the mesh", output)
    assert re.search(r"nhdpIfName\.\d+ = STRING: to-bravo", before)
    assert re.search(r'nhdpIib2HopSetN2Time\.\d+\.\d+\.ipv4\."10\.0\.4\.4"', before)
    assert len(re.findall(r"nhdpNibNeighborSetNSymmetric\.\d+ = INTEGER: true", before)) == 2
    assert re.search(r"nhdpHelloInterval\.\d+ = Gauge32: 1000 milliseconds", before)
    assert "snmpTrapOID.0 = OID: nhdpNbrStateChange" in after
    assert "nhdpNbrState.0 = INTEGER: down(0)" in after
    assert len(re.findall(r"nhdpNibNeighborSetNSymmetric\.\d+ = INTEGER: true", after)) == 1
    assert "10.0.4.4" not in after
    assert "would split the mesh, by the links that are known:\n    10.0.1.2\n" in mapped


def assert_only_the_picture_is_left(scratch, output):
    picture = scratch / "nhdpx-demo.svg"
    assert leftovers(scratch) == [picture]
    assert f"The picture is in {picture}" in output
    texts = set(ElementTree.parse(picture).getroot().itertext())
    assert {"Neighbourhood of 10.0.1.2: 4 routers", "10.0.4.4"} <= texts


def test_an_unprivileged_user_sees_the_story_and_can_explore_the_kept_mesh(scratch):
    interfaces = socket.if_nameindex()
    with started([*UNPRIVILEGED, *DEMO, "--keep"], scratch) as demo:
        story = read_until(demo, "Try these")
        assert_whole_story(story)
        commands = [line for line in read_until(demo, "Ctrl-C").splitlines() if "/on-" in line]
        output = subprocess.check_output(" && ".join(commands), shell=True, text=True)
        assert "nhdpHystAcceptQuality" in output
        assert "nhdpxLinkStatus" in output
        assert "nhdp2HopNbrStateChangeThreshold.0 = INTEGER: 0" in output
        assert re.search(r"Least stable neighbours\n.*\n10\.0\.1\.2 ", output)
        assert socket.if_nameindex() == interfaces
        demo.send_signal(signal.SIGINT)
        assert (demo.communicate()[1], demo.returncode) == ("", 0)
    assert_only_the_picture_is_left(scratch, story)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_an_interrupted_demo_leaves_nothing_behind(scratch, number):
    with started(DEMO, scratch) as demo:
        read_until(demo, "Waiting for HELLOs")
        # Its directory, itself, four daemons and two agents. One in mid-exec shows no environment.
        wait_for(lambda: len(leftovers(scratch)) >= 8)
        demo.send_signal(number)
        assert (demo.communicate()[1], demo.returncode) == ("", 130)
    assert leftovers(scratch) == []


def test_a_closed_pipe_ends_the_demo_quietly(scratch):
    with started(DEMO, scratch) as demo:
        read_until(demo, "Four routers")
        demo.stdout.close()
        assert demo.stderr.read() == ""
    wait_for(lambda: not leftovers(scratch))


def test_missing_programs_are_named_with_their_packages(tmp_path):
    result = subprocess.run(DEMO, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert result.returncode == 1
    assert re.fullmatch(r".*apt install .*\bsnmp\n", result.stderr)


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(scratch, tmp_path, source):
    checkout = Path(__file__).resolve().parents[2]
    subprocess.run([sys.executable, "-m", "venv", tmp_path], check=True)
    pip = tmp_path / "bin/pip"
    requirement = f"git+{checkout.as_uri()}"
    if source == "wheel":
        subprocess.run([pip, "wheel", "--no-deps", "-w", tmp_path, checkout], check=True)
        [requirement] = tmp_path.glob("nhdpx-*.whl")
    subprocess.run([pip, "install", requirement], check=True)
    with started([tmp_path / "bin/nhdpx", "demo"], scratch) as demo:
        output, errors = demo.communicate()
    assert (errors, demo.returncode) == ("", 0)
    assert_whole_story(output)
    assert_only_the_picture_is_left(scratch, output)
