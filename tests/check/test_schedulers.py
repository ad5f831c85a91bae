"""Nagios and Icinga run the plugin, by the commands that the manual gives them."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from nhdpx.lab import wait_for
from tests.cli.helpers import ROOT
from tests.watched import WatchedRouter

pytestmark = pytest.mark.long

NAGIOS_MAIN = """
cfg_file={directory}/objects.cfg
log_file={directory}/log
check_result_path={directory}
temp_path={directory}
temp_file={directory}/temporary
lock_file={directory}/lock
status_file={directory}/status
object_cache_file={directory}/cache
query_socket={directory}/queries
check_external_commands=0
retain_state_information=0
use_syslog=0
nagios_user=root
nagios_group=root
interval_length=1
process_performance_data=1
service_perfdata_file={directory}/results
service_perfdata_file_template=$SERVICESTATE$: $SERVICEOUTPUT$: $SERVICEPERFDATA$
"""
NAGIOS_OBJECTS = """
define contact {
    contact_name nobody
    host_notification_commands check_nhdp
    service_notification_commands check_nhdp
}
define host {
    host_name router
    address 127.0.0.1
    max_check_attempts 1
}
define service {
    host_name router
    service_description NHDP
    check_command check_nhdp!--quality-warning=
    check_interval 2
    retry_interval 2
    max_check_attempts 1
}
"""
ICINGA_OBJECTS = """
object CheckerComponent "checker" {}
object PerfdataWriter "results" {
    host_temp_path = DataDir + "/results"
    host_perfdata_path = DataDir + "/rotated"
    service_temp_path = DataDir + "/services"
    service_perfdata_path = DataDir + "/services-rotated"
    host_format_template = "$host.state$: $host.output$: $host.perfdata$"
    rotation_interval = 1s
}
object Host "router" {
    address = "127.0.0.1"
    check_command = "nhdp"
    check_interval = 2s
    retry_interval = 2s
}
"""


@pytest.fixture
def router(lab):
    return WatchedRouter(lab, hold_ms=1500)


def workplace(router, program, opening):
    """A directory for the scheduler, and the manual's command with the lab's paths in it."""
    if not shutil.which(program, path="/usr/sbin"):
        pytest.skip(f"{program} is not installed")
    (directory := router.host.directory / program).mkdir()
    (credentials := directory / "nhdp.snmp").write_text("defVersion 2c\ndefCommunity public\n")
    command = re.search(rf"```\n({opening}.*?)```", (ROOT / "docs/fleet.md").read_text(), re.S)[1]
    command = re.sub(r"/etc/\w+/nhdp.snmp", str(credentials), command)
    return directory, command.replace("/usr/bin/nhdpx", str(Path(sys.executable).parent / "nhdpx"))


def await_states(router, directory, well, isolated):
    def await_result(pattern):
        def results():
            files = *directory.glob("results"), *directory.glob("rotated.*")
            return "".join(each.read_text() for each in files)

        wait_for(lambda: re.search(pattern, results(), re.MULTILINE), 90, pattern)

    await_result(rf"^{well}: NHDP OK - 1 symmetric neighbour, .*: symmetric=1;;1: links=2 ")
    router.lose_neighbor()
    await_result(rf"^{isolated}: NHDP CRITICAL - 0 symmetric neighbours ?: symmetric=0;;1: ")


def test_nagios_shows_the_state_the_line_and_the_performance_data(router):
    directory, command = workplace(router, "nagios4", "define command")
    (directory / "objects.cfg").write_text(command + NAGIOS_OBJECTS)
    (directory / "nagios.cfg").write_text(NAGIOS_MAIN.format(directory=directory))
    router.host.spawn("nagios4", directory / "nagios.cfg", env=router.snmpd.environment)
    await_states(router, directory, "OK", "CRITICAL")


def test_icinga_shows_the_state_the_line_and_the_performance_data(router):
    directory, command = workplace(router, "icinga2", "object CheckCommand")
    (directory / "icinga2.conf").write_text(command + ICINGA_OBJECTS)
    places = "ConfigDir", "DataDir", "LogDir", "CacheDir", "SpoolDir", "InitRunDir", "ZonesDir"
    router.host.spawn(
        *("icinga2", "daemon", "--config", directory / "icinga2.conf"),
        *(f"-D{name}={directory}" for name in places),
        *("-DRunAsUser=root", "-DRunAsGroup=root"),
        env=router.snmpd.environment,
    )
    await_states(router, directory, "UP", "DOWN")
