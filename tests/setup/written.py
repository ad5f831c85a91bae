"""Makes snmpd.conf files as people write them, mistakes and all. A seed gives the same files."""

import random
from dataclasses import dataclass, field

COMMUNITIES = ("pub1ic", "m0nitor", "tw0 words", "ha5h#tag")
USERS = ("alice", "bob", "carol")
PASSPHRASE = "pa55phrase"

_VIEWS = ("systemonly", "nms", "all")
_SOURCES = {
    4: [*["default"] * 4, "127.0.0.1", "localhost", "192.0.2.2", "192.0.2.2", "192.0.2.0/24"],
    6: ["default", "default", "::1", "fd00::2", "fd00::/64", "!fd00::2"],
}
_ODD_SOURCES = ["192.0.2.0/255.255.255.128", "!192.0.2.2", "192.0.2.1/24", "0.0.0.0/0", "-V"]
_SUBTREES = [
    *[".1.3.6.1.2.1.1"] * 6,
    *(".1.3.6.1.2.1.2", "1.3.6.1.2.1.25.1", ".1.3.6.1.2.1", ".1", ".iso", ".1.3.6.1.4.1"),
    *(".1.3.6.1.2.1.213", "system", "SNMPv2-SMI::mib-2"),
]
_LEVELS = ("noauth", "auth", "priv", "authpriv", "AuthNoPriv")


@dataclass
class Line:
    text: str
    community: str | None = None
    is_misread: bool = False
    """Whether it is a mistake of which snmpd says nothing."""


@dataclass
class Files:
    lines: dict[str, list[Line]] = field(default_factory=dict)
    """By the path below the directory of snmpd.conf."""
    endings: dict[str, str] = field(default_factory=dict)

    def text(self, name):
        return "\n".join(each.text for each in self.lines[name]) + self.endings[name]


class Writer:
    def __init__(self, seed, directory):
        self._random = random.Random(seed)
        self._directory = directory
        self._pick = self._random.choice
        self._views = _VIEWS[: self._pick([1, 1, 2, 3])]

    def files(self, agentx_socket):
        kinds = [self._community] * 5 + [self._long_form, self._user, self._user, self._view]
        groups = [self._view(name) for name in self._views]
        groups += [self._pick(kinds)() for _ in range(self._pick([1, 1, 2, 2, 3, 4, 6]))]
        groups += [self._master(), self._addresses(), self._other(), self._other()]
        self._random.shuffle(groups)
        main = [Line(f"agentXSocket {agentx_socket}"), Line("dontLogTCPWrappersConnects yes")]
        files = Files({"snmpd.conf": main})
        for name, line in self._includes():
            files.lines[name] = [Line("# Ours.")]
            if line:
                groups.insert(self._random.randrange(len(groups)), [line, None])
        names = [*["snmpd.conf"] * 3, *files.lines]
        for group in groups:
            name = "snmpd.conf" if None in group else self._pick(names)
            files.lines[name] += filter(None, group)
        files.endings = {name: self._pick(["\n", "\n", "\n", "\n\n", ""]) for name in files.lines}
        return files

    def _chance(self, share):
        return self._random.random() < share

    def _line(self, keyword, *words, community=None):
        if self._chance(0.15):
            keyword = self._pick([keyword.lower(), keyword.upper(), keyword.capitalize()])
        gaps = [" "] * 12 + ["   ", "\t"]
        text = self._pick(["", "", "", " ", "\t"]) + keyword
        text += "".join(self._pick(gaps) + word for word in " ".join(words).split(" ") if word)
        text += self._pick([""] * 16 + ["  # for the NOC", " #old", " ", "\r"])
        return Line(("#" if self._chance(0.04) else "") + text.replace("\0", " "), community)

    def _secret(self):
        secret = self._pick(COMMUNITIES[:2] * 3 + COMMUNITIES)
        quote = self._pick(['"', "'"] if " " in secret else ["", "", "", '"', "'"])
        return secret, quote + secret.replace(" ", "\0") + quote

    def _source(self, version):
        return self._pick(
            _ODD_SOURCES if version == 4 and self._chance(0.15) else _SOURCES[version]
        )

    def _limit(self):
        view = self._pick(self._views) if self._chance(0.95) else "undefined"
        named = self._pick([f"-V {view}"] * 9 + [f'-V "{view}"', f"-V {view} other"])
        return self._pick([named] * 6 + ["", self._pick(_SUBTREES)])

    def _view(self, name=None):
        kind = (
            "included" if name or self._chance(0.5) else self._pick(["excluded"] * 9 + ["include"])
        )
        mask = self._pick([""] * 12 + ["80", "ff", "fc", "0xff:c0"])
        return [self._line("view", name or self._pick(_VIEWS), kind, self._pick(_SUBTREES), mask)]

    def _community(self):
        keyword = self._pick(
            ["rocommunity"] * 8
            + ["rocommunity6", "rocommunity6", "rwcommunity", "rwcommunity6"]
            + ["authCommunity read", "authCommunity read,write"]
        )
        keyword, *kinds = keyword.split()
        secret, word = self._secret()
        version = self._pick([""] * 10 + ["-v 1", "-v 2c"])
        rest = [self._source(6 if keyword.endswith("6") else 4), self._limit()]
        return [
            self._line(keyword, *kinds, version, word, *rest * self._chance(0.9), community=secret)
        ]

    def _long_form(self):
        name, group = self._pick(["local", "net"]), self._pick(["Readers", "Admins"])
        version, (secret, word) = self._pick([4, 4, 4, 6]), self._secret()
        context = self._pick([""] * 12 + ["-Cn other"])
        keyword = "com2sec" + "6" * (version == 6)
        lines = [self._line(keyword, context, name, self._source(version), word, community=secret)]
        for model in self._pick([["v1", "v2c"], ["v2c"], ["v1"]]):
            lines.append(self._line("group", group, model, name))
        return lines + self._access(group, ["any", "any", "v2c"], ["noauth"] * 5 + ["auth"])

    def _access(self, group, models, levels):
        lines = []
        for _ in range(self._pick([1, 1, 1, 2])):
            view, model, level = map(self._pick, (self._views, models, levels))
            start = f'{group} "" {model} {level} {self._pick(["exact", "exact", "prefix"])}'
            write = self._pick(["none"] * 4 + [view])
            kind = self._pick(["read", "read", "write"])
            forms = [("access", f"{start} {view} {write} none")] * 5
            forms += [("setaccess", f"{start} {kind} {view}")]
            forms += [("authaccess", f"{kind} {group} -s {model} {view} {level}")]
            lines.append(self._line(*self._pick(forms)))
        return lines

    def _user(self):
        user, lines = self._pick(USERS), []
        if self._chance(0.8):
            keys = self._pick([f"SHA {PASSPHRASE} AES"] * 4 + [f'SHA "{PASSPHRASE}"', "SHA sh0rt"])
            lines.append(self._line("createUser", user, keys))
        rest = [self._pick(_LEVELS), self._limit()] * self._chance(0.85)
        form = self._pick(["rouser"] * 4 + ["rwuser", "authuser read", "group", "authgroup read"])
        if "group" in form:
            lines.append(self._line("group", "Staff", "usm", user))
        if form == "group":
            return lines + self._access("Staff", ["usm", "any"], _LEVELS)
        name = "Staff" if "group" in form else self._pick(["", "", "-s usm "]) + user
        return [*lines, self._line(*form.split(), name, *rest)]

    def _master(self):
        if self._chance(0.15):
            return [Line(self._pick(["master agentx  # lldpd", "master AgentX"]), is_misread=True)]
        return [Line(self._pick(["master agentx"] * 6 + ["Master\tagentx ", "master yes", ""]))]

    def _addresses(self):
        both = "udp:161,udp6:161"
        addresses = self._pick([both] * 5 + ["127.0.0.1,[::1]", "udp:127.0.0.1:161,192.0.2.1", ""])
        return [Line(f"agentAddress {addresses}" if addresses else "")]

    def _other(self):
        usual = ["", "# A comment", "sysLocation the roof # north", "[snmp] logTimestamp no"]
        return [Line(self._pick(usual * 4 + ["rocomunity typo", "rouser", "[snmpd] proc cron"]))]

    def _includes(self):
        if self._chance(0.5):
            whole = f"{self._directory}/snmpd.conf.d"
            name = self._pick([whole] * 5 + ["snmpd.conf.d", f"{whole} # drop-ins", f'"{whole}"'])
            yield "snmpd.conf.d/site.conf", Line(f"includeDir {name}")
            yield "snmpd.conf.d/site.conf.bak", None
        if self._chance(0.25):
            forms = ["includeFile more.conf", "includeSearch more", "INCLUDEFILE\tmore.conf "]
            yield (
                "more.conf",
                Line(self._pick([*forms, f"includeFile {self._directory}/more.conf"])),
            )
        if self._chance(0.2):
            yield "snmpd.local.conf", None
