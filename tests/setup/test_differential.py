"""What setup and doctor say of generated files is what the real snmpd does with them."""

import json
import re
from ipaddress import ip_address, ip_network

import pytest

from tests.setup.bench import LOCAL, REMOTE
from tests.setup.helpers import only
from tests.setup.written import COMMUNITIES, PASSPHRASE, USERS, Writer

QUICK_SEEDS, ALL_SEEDS = 6, 1000

_ASKED = ("snmpd-conf", "master-agentx", "view")
_VERDICT = re.compile(
    r"the (?:community|user (?P<user>\w+))(?: of \w+ at (?P<place>\S+:\d+))?, from (?P<from>.*?), "
    r"can read (?P<what>.*?)(, but not|;|$)"
)


class Case:
    def __init__(self, bench, seed):
        self.bench = bench
        directory = bench.snmpd.directory
        files = Writer(seed, directory).files(bench.snmpd.agentx_socket)
        bench.write_snmpd_files({name: files.text(name) for name in files.lines})
        self.lines = {
            f"{directory / name}:{number}": line
            for name, lines in files.lines.items()
            for number, line in enumerate(lines, 1)
        }
        text = "".join(map(files.text, files.lines))
        self.users = [each for each in USERS if each in text]
        for place, line in self.lines.items():
            print(place.removeprefix(str(directory)), repr(line.text))

    def command(self, *words):
        status, output = self.bench.command(*words)
        print(words[0], status, output.replace(str(self.bench.snmpd.directory), ""))
        assert not any(each in output for each in (*COMMUNITIES, PASSPHRASE, "sh0rt"))
        return status, output

    def rights(self):
        users = self.bench.user_rights(self.users, PASSPHRASE)
        return self.bench.community_rights(COMMUNITIES) | users

    def promised(self, sentences, actual):
        """The rights to read our MIBs that these sentences speak of."""
        rights = set()
        for found in filter(None, map(_VERDICT.search, sentences)):
            who = found["user"] or self.lines[found["place"]].community
            sources = ["127.0.0.1"] if found["user"] else _sources(found["from"])
            for mib, name in (("NHDP-MIB", "NHDP-MIB"), ("NHDPX-MIB", ".1.3.6.1.4.1.8072")):
                these = {(who, source, mib) for source in sources}
                if f"a part of {name}" in found["what"]:  # perhaps not the part that we try
                    rights |= these & actual
                elif name in found["what"] or "our subtrees" in found["what"]:
                    rights |= these
        return rights

    def check_doctor(self, is_master, rights):
        findings = json.loads(self.command("doctor", "--json", *only(*_ASKED))[1])
        said = {name: [each for each in findings if each["check"] == name] for name in _ASKED}
        assert (said["master-agentx"][0]["status"] == "ok") == is_master
        if said["view"][0]["message"].startswith("cannot tell"):
            assert "repeats an earlier line" in said["view"][0]["message"]
            return
        logged = re.findall(r"^(\S+): line (\d+): (?:Error|Warning)", self.bench.snmpd.log, re.M)
        rejected = {f"{path}:{number}" for path, number in logged}
        named = {f["message"].split(": ")[0] for f in said["snmpd-conf"] if f["status"] == "fault"}
        assert rejected <= named
        assert all(self.lines[each].is_misread for each in named - rejected)
        if is_master:
            reads = {each for each in rights if each[2].endswith("MIB")}
            assert self.promised([each["message"] for each in said["view"]], reads) == reads
            readers = {
                who[:2]
                for who in reads
                if {(*who[:2], "NHDP-MIB"), (*who[:2], "NHDPX-MIB")} <= reads
            }
            is_fault = any(each["status"] == "fault" for each in said["view"])
            assert is_fault == (not readers) or "a part of" in str(said["view"])


def _sources(text):
    """Those of the manager's addresses that a phrase such as "A except B and C" covers."""

    def covered(phrase):
        network = {"any IPv4 address": "0.0.0.0/0", "any IPv6 address": "::/0"}.get(phrase, phrase)
        network = ip_network(network.removeprefix("this host only (").removesuffix(")"))
        return {each for each in (*REMOTE, *LOCAL) if ip_address(each) in network}

    first, *others = re.split(" except | and ", text)
    return covered(first).difference(*map(covered, others))


@pytest.mark.parametrize(
    "seed",
    [pytest.param(n, marks=[pytest.mark.long] * (n >= QUICK_SEEDS)) for n in range(ALL_SEEDS)],
)
def test_setup_and_doctor_agree_with_snmpd(bench, seed):
    case = Case(bench, seed)
    original = bench.files()
    is_master = bench.restart_snmpd()
    if not is_master:  # to learn what the views allow, although no subagent is there to show it
        case.check_doctor(is_master, set())
        assert bench.restart_snmpd("--master=agentx")
        before = case.rights()
        bench.restart_snmpd()
    else:
        before = case.rights()
        case.check_doctor(is_master, before)

    status, shown = case.command("setup", "--yes")
    assert status == 0
    # Every third user takes up the first offer, whoever else that lets in.
    if seed % 3 == 0 and (offer := re.search(r"`nhdpx setup --view (\w+)`", shown)):
        status, more = case.command("setup", "--view", offer[1], "--yes")
        assert status == 0
        shown += more
    if "left to you: restart snmpd" in shown:
        assert bench.restart_snmpd()
    after = case.rights()
    if bench.files() != original:
        case.check_doctor(True, after)

    assert before <= after
    announced = (each for each in shown.splitlines() if "with this change" in each)
    assert after - before <= case.promised(announced, after)

    assert case.command("setup", "--undo", "--yes")[0] == 0
    assert bench.files() == original
