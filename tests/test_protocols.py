"""The seam through which a protocol joins the rest."""

from pathlib import Path
from typing import get_args

import pytest

import nhdpx
from nhdpx.lab import Daemon
from nhdpx.protocols import PROTOCOLS, Job, RoutingJob
from tests.cli.helpers import ready, show


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda each: each.name)
def test_a_protocol_has_a_part_for_each_job_and_columns_for_each_table(protocol):
    jobs = get_args(Job) + get_args(RoutingJob) * protocol.installs_routes
    parts = {job: protocol.part(job) for job in jobs}
    assert tuple(table.name for table in parts["tables"]) == protocol.tables


def test_loadng_is_named_in_few_files_that_are_not_its_own():
    top = Path(nhdpx.__file__).parent
    others = [path for path in top.rglob("*.py") if "loadng" not in str(path.relative_to(top))]
    naming = [path.name for path in others if "loadng" in path.read_text().lower()]
    assert len(naming) <= 5, naming


def test_the_daemon_imports_nothing_of_a_protocol_that_is_off(lab):
    daemon = ready(Daemon(lab.host("a"), "lo", env={"PYTHONVERBOSE": "1"}))
    assert show(daemon, "config")
    imported = [
        line.split("'")[1] for line in daemon.log.splitlines() if line.startswith("import '")
    ]
    assert "nhdpx.drivers.nhdp.driver" in imported
    off = [each.name for each in PROTOCOLS if each.is_optional]
    assert [name for name in imported if any(each in name for each in off)] == []
