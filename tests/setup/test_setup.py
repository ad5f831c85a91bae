"""`nhdpx setup`, on a lab host whose snmpd is configured as Debian's."""

import re
import tomllib

import pytest

from nhdpx.common.errors import UserError
from nhdpx.lab import SnmpError, oid, wait_for
from nhdpx.setup import own_file
from tests.cli.helpers import QUICK, Site, ready, show
from tests.setup.helpers import doctor, install

NHDP_MIB = "1.3.6.1.2.1.213"


@pytest.fixture
def site(lab):
    a = lab.host("a", ipv6=False)
    lab.link(a, lab.host("b"), ["10.0.0.1/24"])
    return Site(a, "# Mine.\n" + QUICK)


def test_setup_leads_to_a_walk_by_name_and_a_named_trap_and_undo_takes_it_all_back(site):
    (site.snmpd.directory / "snmptrapd.conf").write_text("")
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("registered with snmpd")
    original, readable = site.files(), site.snmpd.walk("1").keys()
    assert not site.snmpd.walk(NHDP_MIB)

    advice = site.nhdpx("setup", "--trap-sink", "localhost", stdin="y\n").stdout
    names = re.search(r"start snmptrapd with (MIBS=\S+)", advice)[1]
    trapd = site.host.spawn(*site.environment, names, "snmptrapd", "-f", "-Le", "-n", "-X")
    trapd.wait_for_log("NET-SNMP version")
    wait_for(lambda: site.snmpd.walk(NHDP_MIB))
    site.nhdpx("setup", "eth0", "--yes")
    trapd.wait_for_log("NHDP-MIB::nhdpIfStateChange")
    walk = site.run("snmpwalk", "-v2c", "-c", "public", "127.0.0.1", "NHDP-MIB::nhdpMIB")
    assert (walk.stderr, walk.stdout.count("nhdpIfName.2 = STRING: eth0")) == ("", 1)

    gained = site.snmpd.walk("1").keys() - readable
    ours = f"{NHDP_MIB}.", "1.3.6.1.4.1.8072.9999.9999.1."
    assert all(name.startswith(ours) for name in gained)
    with pytest.raises(SnmpError, match="noAccess"):
        site.snmpd.request("snmpset", oid("nhdpNHoldTime", 0), "u", 7000)
    changed = {path for path, content in original.items() if path.read_bytes() != content}
    assert changed == {site.daemon.config_path}

    applied = site.files()
    again = site.nhdpx("setup", "eth0", "--trap-sink", "localhost")
    assert "nothing to change" in again.stdout
    assert site.files() == applied

    site.nhdpx("setup", "--undo", "--yes")
    assert site.files() == original
    assert show(site.daemon, "interfaces") == []
    assert wait_for(lambda: not site.snmpd.walk(NHDP_MIB))


def test_nothing_changes_without_consent(site):
    original = site.files()
    shown = site.nhdpx("setup", "eth0", "--dry-run").stdout
    assert f"+ view systemonly included .{NHDP_MIB}" in shown
    assert "+ [interface.eth0]" in shown
    assert "public" not in shown
    for answer in ("", "n\n"):
        assert site.nhdpx("setup", "eth0", stdin=answer, check=False).returncode == 1
    assert site.files() == original


def test_without_a_drop_in_directory_the_local_file_is_used_and_its_own_lines_stay(site):
    site.snmpd.conf.write_text(site.snmpd.conf.read_text().replace("includeDir", "#"))
    local = site.snmpd.directory / "snmpd.local.conf"
    local.write_text("sysLocation the roof\n")
    local.chmod(0o640)
    site.nhdpx("setup", "--yes")
    site.snmpd.start()
    ready(site.daemon)
    assert wait_for(lambda: site.snmpd.walk(NHDP_MIB))
    assert local.stat().st_mode & 0o777 == 0o640
    site.nhdpx("setup", "--undo", "--yes")
    assert local.read_text() == "sysLocation the roof\n"


def test_the_users_own_mib_directories_stay_in_use(site, tmp_path):
    module = "MINE-MIB DEFINITIONS ::= BEGIN\nmine OBJECT IDENTIFIER ::= { iso 9 }\nEND\n"
    (tmp_path / "MINE-MIB.txt").write_text(module)
    (site.snmpd.directory / "snmp.conf").write_text(f"mibs :\nmibdirs +{tmp_path}\n")
    site.nhdpx("setup", "--yes")
    names = site.run("snmptranslate", "-On", "MINE-MIB::mine", "NHDP-MIB::nhdpMIB")
    assert names.stdout.split() == [".1.9", f".{NHDP_MIB}"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--view", "admin"], "grants no write access"),
        (["--view", "nosuch"], "no view named nosuch"),
        (["--trap-sink", "localhost\nrwcommunity x"], "one word"),
        (["--passive"], "needs the interfaces"),
        (["a/b"], "no slash"),
        (["--undo", "eth0"], "takes out everything"),
    ],
)
def test_a_bad_wish_is_refused_and_nothing_changes(site, arguments, complaint):
    (site.snmpd.drop_ins / "a.conf").write_text("view admin included .1.3.6.1.2.1.1\n")
    (site.snmpd.drop_ins / "b.conf").write_text("rwuser boss priv -V admin\n")
    original = site.files()
    result = site.nhdpx("setup", *arguments, "--yes", check=False)
    assert result.returncode != 0
    assert complaint in result.stderr
    assert site.files() == original


@pytest.mark.parametrize(
    "lines",
    [
        "rocommunity public",
        "rocommunity public default .1.3.6.1.2.1",
        "rocommunity public default .1.3.6.1.2.1.1",
        "rwcommunity public 127.0.0.1",
        "authcommunity read public default -V v\nview v included .iso",
        "rocommunity public default -V v\nview v included .1\nview v excluded .1.3.6.1.2.1.213",
        "rocommunity public default -V v\nview v excluded .1\nview v included .1.3.6.1.2.1.213",
        "rocommunity public default -V v\nview v included .1.3.6.1.2.1.1 fc",
        "com2sec me default public\ngroup g v2c me\nview v included .1 80\n"
        'access g "" any noauth exact v none none',
        "com2sec me default public\ngroup g v2c me\nview v included .1\n"
        'access g "" any noauth exact none v none',
        "com2sec me default public\ngroup g v2c me\nview v included .1\n"
        'setaccess g "" any noauth exact read v',
        "com2sec me default public\ngroup g v2c me\nview v included .1\n"
        "access g other any noauth exact v none none",
        "rocommunity -v 2c public default .1.3.6.1.2.1",
        "rocommunity public default -V _all_",
        "rocommunity public default .1 other",
        "rocommunity public default -V v\nview v included .1.3.6.1.2.1.1 0xfc:0x0",
    ],
)
def test_our_reading_of_access_control_agrees_with_snmpd(bench, lines):
    install(bench, f"master agentx\n{lines}")
    assert bench.restart_snmpd()
    is_readable = ("public", "127.0.0.1", "NHDP-MIB") in bench.community_rights(["public"])
    said = " ".join(each["message"] for each in doctor(bench, "view"))
    assert bool(re.search("can read (our subtrees|NHDP-MIB)", said)) == is_readable


def test_passive_is_added_to_a_table_of_the_users_and_taken_out_again():
    text = '[interface."eth0.7"]  # uplink\nipv6 = false\n[nhdp]\n'
    changed = own_file.with_table(text, '[interface."eth0.7"]', {"passive": True})
    assert tomllib.loads(changed)["interface"] == {"eth0.7": {"passive": True, "ipv6": False}}
    assert own_file.without_our_lines(changed) == text


def test_undo_keeps_a_heading_under_which_the_user_has_written():
    text = own_file.with_table("", "[interface.eth0]", {"passive": True}) + "ipv6 = false\n"
    assert own_file.without_our_lines(text) == "[interface.eth0]\nipv6 = false\n"


def test_a_value_of_the_users_is_not_overwritten():
    with pytest.raises(UserError, match="by hand"):
        own_file.with_table("[interface.x]\npassive = false\n", "[interface.x]", {"passive": True})
