"""names_file names a router everywhere, by whichever of its addresses the file has."""

import json

import pytest

from nhdpx.lab import oid, wait_for
from tests import wire
from tests.cli.helpers import NHDPX, ROOT, multicast, nhdpx, show
from tests.olsrv2 import wire as olsrv2
from tests.watched import WatchedRouter

NAMES = "10.0.0.2 school\n10.255.0.7 mast\x1b[31m\n"


@pytest.fixture(scope="module")
def router(module_lab):
    router = WatchedRouter(module_lab, beside_olsrd2=True)
    (router.daemon.directory / "names").write_text(NAMES)
    config = router.daemon.config_path.read_text()
    router.daemon.reload(f'[daemon]\nnames_file = "names"\n{config}')
    # Its originator is none of the addresses that its HELLOs list.
    hello = olsrv2.hello("10.1.0.2", olsrv2.link("10.1.0.1"), originator="10.255.0.7", validity=999)
    multicast(router._passive[1], "10.1.0.2", wire.packet(hello))
    wait_for(lambda: all(each["name"] for each in show(router.daemon, "links")))
    return router


EXPECTED = {"10.0.0.2": "school", "fd00::2": "school", "10.1.0.2": "mast\\x1b[31m"}


@pytest.mark.parametrize("table", ["links", "neighbors"])
def test_show_names_both_halves_and_a_router_that_only_its_originator_names(router, table):
    assert {row["address"]: row["name"] for row in show(router.daemon, table)} == EXPECTED
    assert " school " in router.daemon.ask("show", table).stdout
    (credentials := router.host.new_path("snmp")).write_text("defVersion 2c\ndefCommunity public\n")
    words = *NHDPX, "show", table, "127.0.0.1", "--json", "--snmp-config", credentials
    polled = json.loads(router.host.run(*words, cwd=ROOT, env=router.snmpd.environment).stdout)
    assert {row["address"]: row["name"] for row in polled} == EXPECTED


def test_the_mib_and_the_map_have_the_names(router):
    served = router.snmpd.column(oid("nhdpxNbrName")).values()
    assert sorted(map(bytes.decode, served)) == sorted(EXPECTED.values())
    assert router.snmpd.value(oid("nhdpxRouterText", 0)) == b"10.0.0.1"
    assert "school (10.0.0.2)" in router.daemon.ask("topology").stdout


def test_watch_and_the_log_name_a_neighbour_that_goes(router):
    flags = "--control-socket", router.daemon.control_socket
    watch = router.host.spawn(*NHDPX, "watch", *flags, cwd=ROOT)
    watch.wait_for_log("watching")
    router.port.down()
    for address in ("10.0.0.2", "fd00::2"):
        watch.wait_for_log(f"school ({address})  down")
        router.daemon.process.wait_for_log(f"neighbour school ({address}) is down")


def test_a_broken_file_is_named_and_the_names_stay(router):
    (router.daemon.directory / "names").write_text("school 10.0.0.2\n")
    router.daemon.reload()
    router.daemon.process.wait_for_log("line 1: 'school' is not an IP address")
    assert b"school" in router.snmpd.column(oid("nhdpxNbrName")).values()
    result = nhdpx("check-config", router.daemon.config_path)
    assert result.returncode == 1 and "names_file" in result.stderr
