"""nhdpx.api, and the examples of its page."""

import asyncio
import dataclasses
import json
import re
import shutil
import subprocess
import sys

import pytest

from nhdpx import api
from tests.cli.helpers import ROOT
from tests.thin import V2C, Site

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/research.md").read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def site(module_lab):
    site = Site(module_lab, 3)
    site.credentials = module_lab.directory / "credentials"
    site.credentials.write_text(V2C)
    yield site
    site.close()


def triples(mesh):
    return [(link.source, link.target, link.status) for link in mesh.links]


def test_local_and_poll_give_the_links_of_netjson_and_the_same_events(site):
    graph = json.loads(site.daemon.ask("topology", "--format=netjson").stdout)
    expected = [(it["source"], it["target"], it["properties"]["status"]) for it in graph["links"]]
    own = api.local(site.daemon.control_socket)
    polled = site.host.call(lambda: api.poll("127.0.0.1", snmp_config=site.credentials))
    assert triples(own) == triples(polled) == expected
    assert (polled.find("10.0.0.1").label, own.find("10.0.0.1").role) == ("mast-1", api.Role.SELF)
    told = [[(it.router, it.event, it.address) for it in mesh.events] for mesh in (own, polled)]
    assert told[0] == told[1] and ("10.0.0.1", "link", "10.0.0.2") in told[0]
    assert {each.status for each in polled.findings} == {"skipped"}


def test_it_works_inside_a_running_loop(site):
    async def as_in_a_notebook():
        polled = api.poll(["127.0.0.1"], snmp_config=site.credentials, events=False)
        return triples(polled) == triples(api.local(site.daemon.control_socket)), polled.events

    assert site.host.call(lambda: asyncio.run(as_in_a_notebook())) == (True, ())


def test_the_model_is_frozen_and_can_be_kept_in_sets(site):
    mesh = api.local(site.daemon.control_socket)
    members = mesh.routers[0], mesh.links[0], mesh.links[0].receptions[0], *mesh.events[:1]
    for each in (mesh, *members, mesh.findings[0]):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(each, dataclasses.fields(each)[0].name, None)
    assert len(set(members)) == 4


def test_each_failure_is_a_documented_error(site, tmp_path):
    (tmp_path / "text").write_text("no capture")
    quick = {"snmp_config": site.credentials, "timeout": 0.1, "retries": 0}
    for error, call in (
        (api.UnreachableError, lambda: api.local(tmp_path / "absent")),
        (api.UnreachableError, lambda: api.poll("127.0.0.1:9", **quick)),
        (api.InputError, lambda: api.poll([])),
        (api.InputError, lambda: api.poll("not an agent")),
        (api.InputError, lambda: api.poll("127.0.0.1", follow="10/99")),
        (api.InputError, lambda: api.poll("127.0.0.1", snmp_config=tmp_path / "absent")),
        (api.InputError, lambda: api.replay(tmp_path / "absent")),
        (api.InputError, lambda: api.replay(tmp_path / "text")),
        (api.InputError, lambda: api.local(site.daemon.control_socket, names=tmp_path / "text")),
    ):
        with pytest.raises(error, match=r"\w"):
            site.host.call(call)


def run_examples(python, directory, shared):
    shutil.copyfile(shared / "captures/loss-direct.pcap", directory / "mesh.pcap")
    printed = []
    for number, example in enumerate(EXAMPLES):
        (directory / f"example{number}.py").write_text(example)
        command = python, f"example{number}.py"
        printed.append(subprocess.check_output(command, cwd=directory, text=True))
    assert re.fullmatch(r"\d routers, at most \d hops apart\n", printed[0])
    # Both links are lossless, and one neighbour dies after 10 s.
    assert re.search(r"^10 +1\.0 +1\.0\n20 +NaN +1\.0$", printed[1], re.MULTILINE)


def test_the_examples_run(tmp_path, shared):
    run_examples(sys.executable, tmp_path, shared)


@pytest.mark.long
def test_the_examples_run_from_a_wheel_and_pass_strict_mypy(tmp_path, shared, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    python, source = tmp_path / "venv/bin/python", tmp_path / "source"
    subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    pip = python, "-m", "pip", "--quiet"
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source], check=True)
    shutil.rmtree(source)
    others = "mypy", "networkx", "pandas", "pandas-stubs", "scapy", "types-networkx"
    subprocess.run([*pip, "install", *tmp_path.glob("*.whl"), *others], check=True)
    run_examples(python, tmp_path, shared)
    examples = [it for it in tmp_path.glob("example*.py") if "import api" in it.read_text()]
    assert len(examples) == 2
    subprocess.run([python, "-m", "mypy", "--strict", *examples], cwd=tmp_path, check=True)
