"""What doctor says of the way to snmpd's socket."""

import re

import pytest

from nhdpx.lab import Daemon
from tests.cli.helpers import ready
from tests.doctor.helpers import append, obey, quoted
from tests.privileges import BOUND_BY_FILE_MODES


def test_an_agentx_socket_whose_permissions_keep_us_out(site):
    append(site.snmpd.conf, "agentXPerms 0400")
    site.snmpd.start()
    site.daemon = ready(Daemon(site.host, snmpd=site.snmpd, wrapper=BOUND_BY_FILE_MODES))
    append(site.snmpd.conf, quoted(site.fault("agentx-socket", "keep the daemon out"), GROUP="0"))
    site.snmpd.restart()
    site.is_cured("registration")
    site.is_cured("agentx-socket")


@pytest.mark.parametrize("socket_mode", ["0600", "0400"], ids=["open socket", "closed socket"])
def test_an_agentx_directory_whose_mode_keeps_us_out(site, socket_mode):
    """Mode 0600 is to its owner what snmpd's 0700 is to other users."""
    directory = site.snmpd.directory / "private"
    directory.mkdir(0o600)
    site.snmpd.agentx_socket = str(directory / "master")
    site.snmpd.conf.write_text(f"master agentx\nagentXSocket {directory}/master\n")
    append(site.snmpd.conf, f"agentXPerms {socket_mode} 0755")
    site.snmpd.start()
    site.daemon = ready(Daemon(site.host, snmpd=site.snmpd, wrapper=BOUND_BY_FILE_MODES))
    fix = site.fault("agentx-socket", f"the permissions of {directory} ")
    assert ("agentXPerms" in fix) == (socket_mode == "0400")
    obey(site, fix)
    if "agentXPerms" in fix:
        append(site.snmpd.conf, quoted(fix.partition(" add ")[2], GROUP="0"))
        site.snmpd.restart()
    site.is_cured("registration")


def test_an_agentx_socket_that_is_elsewhere(site):
    site.snmpd.start()
    site.daemon.agentx_socket = str(site.daemon.directory / "elsewhere")
    ready(site.daemon)
    fix = site.fault("agentx-socket", f"snmpd listens at {site.snmpd.agentx_socket}")
    site.daemon.agentx_socket = re.search('agentx_socket = "(.*?)"', fix)[1]
    site.daemon.restart()
    site.is_cured("agentx-socket")


def test_an_agentx_socket_that_a_sandbox_hides(site):
    site.snmpd.start()
    hide = 'mount -t tmpfs none "$0" && exec "$@"'
    sandbox = "unshare", "--mount", "sh", "-c", hide, site.snmpd.directory
    site.daemon = ready(Daemon(site.host, snmpd=site.snmpd, wrapper=sandbox))
    assert "mount its directory" in site.fault("agentx-socket", "sandbox or container hides it")
