"""What doctor says of the way to snmpd's socket."""

import re
from types import SimpleNamespace

from nhdpx.doctor.agentx import check_socket
from nhdpx.errors import Problem, ProblemKind
from nhdpx.lab import Daemon
from tests.cli.helpers import ready
from tests.doctor.helpers import append, quoted


def test_an_agentx_socket_whose_permissions_keep_us_out(site):
    append(site.snmpd.conf, "agentXPerms 0400")
    site.snmpd.start()
    without_override = "setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"
    site.daemon = ready(Daemon(site.host, snmpd=site.snmpd, wrapper=without_override))
    append(site.snmpd.conf, quoted(site.fault("agentx-socket", "keep the daemon out"), GROUP="0"))
    site.snmpd.restart()
    site.is_cured("registration")
    site.is_cured("agentx-socket")


def test_an_agentx_socket_that_is_elsewhere(site):
    site.snmpd.start()
    site.daemon.agentx_socket = str(site.daemon.directory / "elsewhere")
    ready(site.daemon)
    fix = site.fault("agentx-socket", f"snmpd listens at {site.snmpd.agentx_socket}")
    site.daemon.agentx_socket = re.search('agentx_socket = "(.*?)"', fix)[1]
    site.daemon.restart()
    site.is_cured("agentx-socket")


def test_doctor_does_not_prescribe_setup_alone_for_a_socket_that_setup_cannot_unhide(site):
    site.snmpd.start()
    problem = Problem(ProblemKind.AGENTX_MISSING, "cannot reach snmpd")  # as under PrivateTmp
    exam = SimpleNamespace(
        has_daemon=True,
        status={"agentx_socket": site.snmpd.agentx_socket},
        agentx_problem=problem,
        snmpd=SimpleNamespace(
            program=SimpleNamespace(option=lambda flag: site.snmpd.agentx_socket),
            find=lambda keyword: [SimpleNamespace(words=["agentx"])],
        ),
    )
    [finding] = check_socket(exam)
    assert "sandbox hides" in finding.message
    assert "move snmpd's agentXSocket" in finding.fix
