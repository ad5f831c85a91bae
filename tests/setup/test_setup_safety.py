"""`nhdpx setup` on an snmpd that is in use: no one writes more, and nothing stops working."""

import os
import subprocess
import tomllib

import pytest

from nhdpx.lab import SnmpError, oid
from nhdpx.netsnmp import edits
from tests.cli.helpers import ROOT, Site
from tests.privileges import needs_real_root

NHDP_MIB, SYS_NAME = "1.3.6.1.2.1.213", "1.3.6.1.2.1.1.5.0"
GROUP = "com2sec boss default private\ngroup g v2c boss\n"


@pytest.fixture
def site(lab):
    return Site(lab.host("a", ipv6=False))


def add_lines(site, lines):
    site.snmpd.conf.write_text(f"{site.snmpd.conf.read_text()}{lines}\n")


@pytest.mark.parametrize(
    "lines",
    [
        "rwcommunity private default -V systemonly",
        "rwcommunity -v 2c private default -V systemonly",
        f'{GROUP}access g "" any noauth exact systemonly systemonly none',
        f'{GROUP}setaccess g "" any noauth exact write systemonly',
        f"{GROUP}authaccess read,write g -s v2c systemonly",
        # As snmpd stores the rows that snmpvacm makes.
        f"{GROUP}vacmAccess 1 3 2 1 1 0x6700 0x00 0x00 0x{b'systemonly'.hex()}00 0x00",
        f"{GROUP}vacmAuthAccess 1 3 2 1 1 0x6700 0x00 1 0x{b'systemonly'.hex()}00",
    ],
    ids=lambda lines: " ".join(lines.split("\n")[-1].split()[:2]),
)
def test_no_one_who_writes_through_the_read_view_comes_to_write_our_objects(site, lines):
    add_lines(site, lines)
    site.nhdpx("setup", "--yes")
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("registered with snmpd")
    site.snmpd.set((SYS_NAME, "s", "written"))
    with pytest.raises(SnmpError, match="noAccess"):
        site.snmpd.set((oid("nhdpNHoldTime", 0), "u", 7000))


def test_the_view_named_none_is_not_widened_for_every_reader_writes_through_it(site):
    add_lines(site, "view none included .1.3.6.1.2.1.1\nrocommunity private default -V none")
    site.snmpd.start()
    site.snmpd.set((SYS_NAME, "s", "written"))
    result = site.nhdpx("setup", "--view", "none", "--yes", check=False)
    assert "grants no write access" in result.stderr


def test_a_line_that_hides_our_subtree_on_purpose_is_named_and_not_contradicted(site):
    add_lines(site, f"view systemonly excluded .{NHDP_MIB}")
    shown = site.nhdpx("setup", "--dry-run").stdout
    assert f"included .{NHDP_MIB}" not in shown
    assert f"view at {site.snmpd.conf}:9 excludes .{NHDP_MIB}" in shown
    assert f"view at {site.snmpd.conf}:9" in site.fault("view", NHDP_MIB)


@needs_real_root
def test_an_snmpd_that_can_no_longer_read_its_files_is_not_told_to_reload_them(site):
    site.snmpd.conf.chmod(0o600)
    add_lines(site, "agentuser nobody")
    site.snmpd.start()
    shown = site.nhdpx("setup", "--yes").stdout
    site.snmpd.timeout = 5
    assert site.snmpd.value(SYS_NAME)
    assert "restart snmpd" in shown


def test_a_trap_community_is_asked_for_never_shown_and_kept_by_a_repeat(site):
    sink = "--trap-sink", "localhost"
    first = site.nhdpx("setup", *sink, "--trap-community", "-", "--yes", stdin="s3cret\n")
    applied = site.files()
    assert b"trap2sink localhost s3cret\n" in applied[site.snmpd.drop_ins / "nhdpx.conf"]
    assert "any user can read the community" in first.stdout
    site.nhdpx("setup", *sink, "--yes")
    assert site.files() == applied
    undone = site.nhdpx("setup", "--undo", "--yes")
    assert "s3cret" not in first.stdout + first.stderr + undone.stdout


def test_a_repeat_keeps_the_trap_community_that_was_given_as_an_argument(site):
    site.nhdpx("setup", "--trap-sink", "127.0.0.2", "--trap-community", "mesh", "--yes")
    applied = site.files()
    site.nhdpx("setup", "--trap-sink", "127.0.0.2", "--yes")
    assert site.files() == applied


UNCLOSED = f"{edits.BEGIN}\nmaster agentx\nsysLocation the roof\n"


def test_a_mark_that_has_lost_its_end_costs_none_of_the_users_lines(site):
    local = site.snmpd.directory / "snmpd.local.conf"
    local.write_text(UNCLOSED)
    results = [site.nhdpx("setup", *each, "--yes", check=False) for each in ([], ["--undo"])]
    assert local.exists()
    assert local.read_text() == UNCLOSED
    assert all(str(local) in each.stderr for each in results)


@pytest.mark.parametrize(
    ("before", "after"),
    [(UNCLOSED, UNCLOSED), (f"a\n{UNCLOSED}{edits.END}\nb\n", "a\nb\n")],
    ids=["unclosed", "closed"],
)
def test_a_purge_removes_only_what_stands_between_both_marks(tmp_path, before, after):
    (tmp_path / "snmpd.local.conf").write_text(before)
    postrm = ROOT / "packaging/debian/nhdpx.postrm"
    script = '. "$0"; undo_setup snmpd.local.conf'  # with no argument, it only defines this
    subprocess.run(["sh", "-c", script, postrm], cwd=tmp_path)
    assert (tmp_path / "snmpd.local.conf").read_text() == after


def test_a_repeat_follows_snmpds_socket_unless_the_user_has_chosen_one(site):
    def socket_after_setup(theirs):
        add_lines(site, f"agentXSocket {theirs}")
        site.nhdpx("setup", "--yes")
        return tomllib.loads(site.daemon.config_path.read_text())["snmp"]["agentx_socket"]

    first, second, own = (str(site.snmpd.directory / name) for name in ("first", "second", "own"))
    assert socket_after_setup(first) == first
    assert socket_after_setup(second) == second
    site.daemon.config_path.write_text(f'[snmp]\nagentx_socket = "{own}"\n')
    assert socket_after_setup(first) == own


def test_tcp_wrappers_that_deny_unknown_hosts_do_not_keep_us_from_the_private_snmpd(site, tmp_path):
    (tmp_path / "deny").write_text("ALL: ALL EXCEPT 127.0.0.1\n")
    script = f'mount --bind {tmp_path}/deny /etc/hosts.deny && exec "$@"'
    site.environment[:0] = "unshare", "--mount", "sh", "-c", script, "sh"
    assert "+ view systemonly" in site.nhdpx("setup", "--dry-run").stdout


def test_no_view_is_widened_and_none_is_called_ok_if_snmpd_cannot_be_asked(site, tmp_path):
    (tmp_path / "snmpd").symlink_to("/bin/false")
    site.environment.append(f"PATH={tmp_path}:{os.environ['PATH']}")
    shown = site.nhdpx("setup", "--dry-run").stdout
    assert "no view is widened" in shown
    assert "+ view" not in shown
    assert [each["status"] for each in site.findings("view")] == ["warning"]


def test_setup_names_the_line_that_keeps_the_daemon_from_registering(site):
    add_lines(site, f"pass .{NHDP_MIB} /bin/true")
    site.snmpd.start()
    site.daemon.start().process.wait_for_log("refused to register")
    result = site.nhdpx("setup", "--yes", check=False)
    assert result.returncode == 1
    assert f"remove the pass at {site.snmpd.conf}:9" in result.stderr
