"""Fixtures and rules for every test."""

import contextlib
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from nhdpx.lab import Lab, LabError

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whatever modules are imported, so the examples would
# change with the choice of tests. No setting turns that off.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers.Constants()

# A shell's background job ignores SIGINT, and so would the commands that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

_open_labs = []

_NAMED_SHARED = os.environ.get("NHDPX_SHARED")
_SHARED = Path(_NAMED_SHARED or Path(__file__).resolve().parents[2] / "shared")
_NO_SHARED = f"the reference material is not at {_SHARED}; set NHDPX_SHARED"


@pytest.fixture(scope="session")
def shared():
    """The directory of standards, captures and test vectors, which a clone does not include."""
    if not (_SHARED / "specs").is_dir():
        pytest.skip(_NO_SHARED)
    return _SHARED.resolve()


@pytest.fixture(scope="session")
def namespaces():
    """Skips a test where network namespaces cannot be made."""
    with Lab() as probe:
        try:
            probe.host("probe")
        except LabError as error:
            pytest.skip(str(error))


@pytest.fixture(scope="session")
def tun():
    """Skips a test that runs LOADng where this user cannot make a TUN device."""
    try:
        os.close(os.open("/dev/net/tun", os.O_RDWR))
    except OSError as error:
        pytest.skip(f"LOADng needs /dev/net/tun, which this user cannot open: {error.strerror}")


def _let_daemons_save_coverage(lab):
    """The lab ends its processes with SIGKILL, which would lose what they have measured."""
    for process in lab.processes:
        if process.log_path.name.startswith("nhdpx"):
            with contextlib.suppress(LabError):
                process.stop(timeout=10)


def _lab(namespaces):
    with Lab() as lab:
        _open_labs.append(lab)
        yield lab
        _open_labs.remove(lab)
        if "COVERAGE_RUN" in os.environ:
            _let_daemons_save_coverage(lab)


# An empty lab, whose logs are shown if the test fails: for one test, or for a module to share.
lab = pytest.fixture(_lab, name="lab")
module_lab = pytest.fixture(_lab, name="module_lab", scope="module")


def _skipped_for_absent_shared(report):
    """A folder that exists, or that the user named, must hold the material, so is not excused."""
    return report.longrepr[2].endswith(_NO_SHARED) and not _NAMED_SHARED and not _SHARED.exists()


def _forbid_skip(report):
    if report.skipped and os.environ.get("NHDPX_NO_SKIP") == "1":
        if hasattr(report, "wasxfail") or _skipped_for_absent_shared(report):
            return
        report.outcome = "failed"
        report.longrepr = f"NHDPX_NO_SKIP=1 forbids skipping. {report.longrepr[2]}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.failed:
        report.sections.extend(("lab logs", open_lab.logs()) for open_lab in _open_labs)
    _forbid_skip(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    _forbid_skip(report)
    return report
