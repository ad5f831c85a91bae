"""Ordinary snmpd.conf files, judged by what a manager at 192.0.2.2 gets from the real snmpd."""

import re

import pytest

from nhdpx.netsnmp import edits
from tests.setup.helpers import doctor, install, set_up, walks

SYSTEM_VIEW = "view sys included .1.3.6.1.2.1.1"


@pytest.mark.parametrize(
    ("name", "faulty_line"),
    [
        ("stock", None),
        ("comment-after-source", None),
        ("comment-after-master", 2),
        ("user-never-created", None),
        ("relative-include", 3),
    ],
)
def test_after_setup_the_manager_can_walk_and_doctor_agrees(bench, shared, name, faulty_line):
    text = (shared / f"snmpd-cases/{name}.conf").read_text()
    install(bench, text)
    shown = set_up(bench, "wlan0")
    assert bench.restart_snmpd()
    assert walks(bench, "mon")
    assert {each["status"] for each in doctor(bench, "view")} == {"ok"}
    faults = [each["message"] for each in doctor(bench, "snmpd-conf") if each["status"] == "fault"]
    places = [f"{bench.snmpd.conf}:{faulty_line}"] if faulty_line else []
    assert [each.split(": ")[0] for each in faults] == places
    if "public" in text:
        assert "+ view" not in shown
        assert not walks(bench, "public")


def test_where_only_localhost_reads_setup_says_so_and_offers_the_managers_view(bench, shared):
    install(bench, (shared / "snmpd-cases/only-localhost-reads.conf").read_text())
    shown = set_up(bench, "wlan0")
    assert "snmpd.conf:2, from this host only (127.0.0.1), can read our subtrees" in shown
    assert "snmpd.conf:3, from 192.0.2.2, cannot read our subtrees" in shown
    assert "`nhdpx setup --view nms`" in shown
    assert bench.restart_snmpd()
    assert not walks(bench, "mon")
    assert [each["status"] for each in doctor(bench, "view")] == ["ok", "warning"]
    assert "confirmed: snmpd has read its files again" in set_up(bench, "--view", "nms")
    assert walks(bench, "mon")
    set_up(bench, "--remove", "--view", "nms")
    assert not walks(bench, "mon")


@pytest.mark.parametrize(
    "narrower",
    [
        "rocommunity mon 192.0.2.2 -V sys",
        "rocommunity mon 192.0.2.2 .1.3.6.1.2.1.2",
        "rocommunity mon 192.0.2.2 .1.3.6.1.2.1",
        "createUser noc SHA long-enough AES\nrouser noc priv -V sys",
        "rocommunity mon 192.0.2.2\nagentaddress 127.0.0.1",
    ],
)
def test_our_tables_are_not_opened_to_all_where_a_narrower_reader_is_set_up(bench, narrower):
    install(bench, f"master agentx\n{SYSTEM_VIEW}\nrocommunity public default -V sys\n{narrower}")
    shown = set_up(bench)
    assert "+ view" not in shown
    assert "`nhdpx setup --view sys`" in shown


def test_mib_files_are_not_added_where_they_would_bring_a_rejected_line_to_life(bench):
    install(bench, "master agentx\nrwcommunity mon default SNMPv2-SMI::mib-2")
    assert "snmpd would then accept the rwcommunity" in set_up(bench)
    assert bench.restart_snmpd()
    assert bench.community_rights(["mon"]) == set()
    assert [each["status"] for each in doctor(bench, "mib-files")] == ["warning"]


def test_a_line_that_turns_agentx_off_after_all_of_ours_is_named(bench, tmp_path):
    install(bench, "rocommunity mon")
    (tmp_path / "late.conf").write_text("master off\n")
    bench.restart_snmpd("-c", tmp_path / "late.conf")
    status, shown = bench.command("setup", "--yes")
    assert status == 1
    assert f"the master at {tmp_path}/late.conf:1 turns AgentX off" in shown.splitlines()[-1]


def test_doctor_sees_that_the_running_snmpd_has_not_read_its_files(bench):
    install(bench, f"master agentx\n{SYSTEM_VIEW}\nrocommunity mon default -V sys")
    assert bench.restart_snmpd()
    (bench.snmpd.directory / "snmpd.local.conf").write_text("view sys included .1\n")
    [finding] = doctor(bench, "view")
    assert (finding["status"], finding["fix"]) == ("fault", "run `systemctl restart snmpd`")


def test_the_private_snmpd_runs_no_program_and_sends_no_trap(bench, tmp_path):
    touch = f"/bin/touch {tmp_path}/ran"
    programs = [f"exec a {touch}", f"extend b {touch}", f"pass .1.3.6.1.6.3.16 {touch}"]
    programs += [f"pass_persist .1.3.6.1.6.3.15 {touch}", f"perl system('{touch}')"]
    sinks = ["trap2sink 192.0.2.2", "informsink 192.0.2.2", "trapsess -Ci -v3 -u u 192.0.2.2"]
    sinks += ["trapsess 192.0.2.2 -v 3 -u u -l authNoPriv -a SHA -A long-enough"]
    install(bench, "\n".join(["rocommunity mon", "authtrapenable 1", *programs, *sinks]))
    with bench.manager.socket() as receiver:
        receiver.bind(("192.0.2.2", 162))
        receiver.setblocking(False)
        assert "can read our subtrees" in set_up(bench)
        assert "192.0.2.2:162 gets each trap twice" in doctor(bench, "trap-sink")[-1]["message"]
        with pytest.raises(BlockingIOError):
            receiver.recv(2000)
    assert not (tmp_path / "ran").exists()
    assert not list(bench.snmpd.directory.glob("persistent/*.conf"))


@pytest.mark.parametrize("arguments", [["--undo"], []], ids=["undo", "setup"])
def test_a_drop_in_that_0_1_0_wrote_where_snmpd_never_looks_is_taken_out(bench, arguments):
    lost = f"{edits.BEGIN}\nmaster agentx\ntrap2sink 192.0.2.2 x\n{edits.END}\n"
    install(bench, "rocommunity mon\nincludeDir snmpd.conf.d", {"snmpd.conf.d/nhdpx.conf": lost})
    set_up(bench, *arguments)
    assert not (bench.snmpd.drop_ins / "nhdpx.conf").exists()
    assert bench.restart_snmpd() == (not arguments)
    assert doctor(bench, "trap-sink")[0]["status"] == ("fault" if arguments else "ok")


@pytest.mark.parametrize("text", ["", "# mine", "# mine\n"])
def test_undo_restores_files_that_are_empty_or_lack_a_final_newline(bench, text):
    install(bench, "rocommunity mon", {"snmpd.local.conf": text, "snmp.local.conf": text})
    bench.daemon.config_path.write_text(text)
    original = bench.files()
    set_up(bench, "wlan0")
    set_up(bench, "wlan0", "--passive", "--trap-sink", "192.0.2.2")
    set_up(bench, "--undo")
    assert bench.files() == original


def test_each_line_that_snmpd_rejects_is_named_and_no_secret_is_shown(bench):
    lines = ["rocommunity s3cret -V sys", "extend a /bin/true", "master agentx", "s3cret x"]
    lines += ["pass nowhere /bin/true", "sysLocaton roof", "createUser u s3cret s3cret"]
    install(bench, "\n".join(lines))
    bench.restart_snmpd()
    logged = set(re.findall(r"line (\d+): (?:Error|Warning)", bench.snmpd.log))
    findings = doctor(bench, "snmpd-conf")
    assert {re.search(r"conf:(\d+)", each["message"])[1] for each in findings} == logged
    assert len(logged) == 5
    assert "s3cret" not in str(findings)
    assert "write `syslocation`" in str(findings)


@pytest.mark.parametrize("answer", [["--remove"], []], ids=["remove", "keep"])
def test_a_view_that_0_1_0_opened_to_all_beside_a_narrower_reader_is_pointed_out(bench, answer):
    opened = f"{edits.BEGIN}\nview sys included .1.3.6.1.2.1.213\n{edits.END}\n"
    readers = "rocommunity public default -V sys\nrocommunity mon 192.0.2.2  # the poller"
    install(bench, f"master agentx\n{SYSTEM_VIEW}\n{readers}", {"snmpd.local.conf": opened})
    assert bench.restart_snmpd()
    assert "`nhdpx setup --remove --view sys`" in doctor(bench, "view")[-1]["fix"]
    set_up(bench, *answer, "--view", "sys")
    assert {each["status"] for each in doctor(bench, "view")} == {"ok"}
    assert walks(bench, "public") == (not answer)


def test_a_second_run_still_asks_for_the_restart_that_master_agentx_needs(bench):
    install(bench, "rocommunity mon")
    assert not bench.restart_snmpd()
    assert all("left to you: restart snmpd" in set_up(bench) for _ in range(2))
