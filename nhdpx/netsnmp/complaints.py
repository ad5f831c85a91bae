"""The operator's lines that snmpd rejects, or reads otherwise than they look."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from nhdpx.netsnmp.directives import Complaint, Directive
from nhdpx.netsnmp.managers import ReadAccess
from nhdpx.netsnmp.snmpconf import SnmpConfig, master_setting
from nhdpx.netsnmp.transports import Transport, parse_transport
from nhdpx.netsnmp.trial import try_the_rest
from nhdpx.netsnmp.vacm import written_community

_OWN_LINE = "put the comment on a line of its own"
_INCLUDES = ("includefile", "includedir", "includesearch")


def complaints(access: ReadAccess) -> list[Complaint]:
    """In the order of the files. Raises CannotTellError."""
    snmpd = access.snmpd
    rest = try_the_rest(snmpd)
    rejected = _rejected(access.vacm.outcome.errors | rest.errors)
    found = [*snmpd.complaints, *rejected, *_unknown(snmpd, rest.keywords), *misread(snmpd)]
    for entry in access.vacm.communities:
        if entry.secret != written_community(entry.directive)[0]:
            cause = "snmpd reads another community than the one that is written"
            found.append(Complaint(entry.directive, cause, "choose one with no quote or \\ in it"))
    first = {each.directive: each for each in reversed(found)}
    return sorted(first.values(), key=lambda each: (each.directive.path, each.directive.line))


def misread(snmpd: SnmpConfig) -> Iterator[Complaint]:
    """snmpd logs nothing when it reads these. Their keywords take the whole rest of the line."""
    for line in snmpd.find("master"):
        if not master_setting(line) and line.bare_words[0] not in ("no", "off", "0"):
            cause = "snmpd does not understand this master line, so it accepts no subagents by it"
            fix = _OWN_LINE if line.has_comment else "write just `master agentx`, in lower case"
            yield Complaint(line, cause, fix)
    for line in snmpd.directives:
        if line.keyword == "agentxsocket" and (line.has_comment or line.rest[0] in "\"'"):
            cause = "snmpd takes the whole rest of the line for the socket's address"
            yield Complaint(line, cause, _OWN_LINE if line.has_comment else "remove the quotes")
    yield from fatal(snmpd)


def fatal(snmpd: SnmpConfig) -> Iterator[Complaint]:
    """The lines with which snmpd would not start."""
    cause = "snmpd cannot start with this agentaddress"
    is_here = not snmpd.program or snmpd.program.shares_network
    taken: list[Transport] = []
    for line in snmpd.find("agentaddress"):
        for address in (a for a in line.rest.split(",") if not a.lower().startswith("none")):
            try:
                transport = parse_transport(address, 161)
            except ValueError as error:
                fix = "list addresses with only commas between them"
                yield Complaint(line, f"{cause}: {error}", _OWN_LINE if line.has_comment else fix)
                break
            if not transport or re.search("[@%]", address):  # it is bound to one interface
                continue
            if twin := next((each for each in taken if each.overlaps(transport)), None):
                fix = "remove one of the two, for each agentaddress adds to those before it"
                yield Complaint(line, f"{cause}: {transport} overlaps {twin}", fix)
            elif is_here and transport.is_absent:
                fix = "remove the address from the line, or give it to an interface"
                yield Complaint(line, f"{cause}: this host does not have {transport.ip} now", fix)
            taken.append(transport)


def claims_of_our_subtrees(snmpd: SnmpConfig, refusal: str) -> list[Directive]:
    """The lines that give another handler the subtree which snmpd has refused to us."""
    refused = set(re.findall(r"\d+(?:\.\d+){4,}", refusal))
    lines = snmpd.find("pass", "pass_persist", "proxy", "extend", "exec", "sh", "override")
    return [each for each in lines if refused & {word.strip(".") for word in each.words}]


def _rejected(errors: dict[Directive, str]) -> Iterator[Complaint]:
    for line, words in errors.items():
        fix = "correct the line as `man snmpd.conf` describes, or remove it"
        if "MASK" in words and line.has_comment:
            fix = _OWN_LINE
        elif "source" in words and "-V" in line.words[1:2]:
            fix = "give a source before -V, such as the manager's address"
        elif "pass phrase" in words:
            fix = "give passphrases of at least 8 characters"
        elif "mismatch" in words:
            fix = "write the network's own address before the /, as in 192.0.2.0/24"
        elif "SUBTREE" in words:
            fix = "write the OID in numbers, or -V and a space before a view's name"
        cause = (
            f"snmpd rejects this {line.keyword} line: {_without_secrets(words.rstrip('.'), line)}"
        )
        yield Complaint(line, cause, fix)


def _unknown(snmpd: SnmpConfig, known: dict[str, set[str]]) -> Iterator[Complaint]:
    has_plugins = bool(snmpd.find("dlmod", "perl", "perlinitfile"))  # they add keywords
    for line in snmpd.directives:
        keywords = known.get(line.section)
        if not keywords or not line.line or line.keyword in (*keywords, *_INCLUDES):
            continue
        if line.path not in snmpd.written_files or snmpd.files[line.path] != snmpd.name:
            continue  # snmpd's own, or shared with programs that know other keywords
        # The word itself is not quoted: it may be a passphrase that has slipped onto a new line.
        close = get_close_matches(line.keyword, [*keywords, *_INCLUDES], 1, 0.8)
        fix = f"write `{close[0]}`, if that was meant" if close else "remove the line"
        for section in (each for each in known if line.keyword in known[each]):
            fix = f"begin the line with `[{section}]`, the section that has this keyword"
        verb = "may not know" if has_plugins else "does not know"
        cause = f"snmpd {verb} the first word, and then ignores the line"
        yield Complaint(line, cause, fix, is_fault=not has_plugins)


def _without_secrets(message: str, line: Directive) -> str:
    """Some of snmpd's messages quote a word of the line."""
    if not re.search("community|com2sec|user", line.keyword):
        return message
    for word in sorted({*line.words, *line.bare_words} - {""}, key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(word)}(?!\w)", "...", message)
    return message
