"""The address of an agent, as net-snmp writes it."""

import re
from dataclasses import dataclass

_AGENT = re.compile(
    r"(?:(?P<transport>(?:udp|tcp)(?:6|v6|ipv6)?|dtls(?:udp)?6?|tls(?:tcp)?|ssh):)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]+(?:%[^\]\s]+)?)\]|(?P<name>\w[\w.-]*))(?::(?P<port>\d{1,5}))?",
    re.ASCII | re.IGNORECASE,
)
_AGENT_WITHOUT_ADDRESS = re.compile(r"(unix|alias):(\S+)", re.IGNORECASE)


@dataclass(frozen=True)
class Agent:
    host: str
    port: int | None = None
    transport: str | None = None

    @classmethod
    def parse(cls, text: str) -> "Agent":
        """As net-snmp writes it, or a bare IPv6 address. Raises ValueError."""
        if found := _AGENT_WITHOUT_ADDRESS.fullmatch(text):
            return cls(found[2], None, found[1].lower())
        found = _AGENT.fullmatch(text) or _AGENT.fullmatch(f"[{text}]")
        if not found or not 0 < int(found["port"] or 1) < 65536:
            raise ValueError(f"{text!r} is not HOST, HOST:PORT or [IPV6]:PORT")
        port = int(found["port"]) if found["port"] else None
        return cls(found["ipv6"] or found["name"], port, (found["transport"] or "").lower() or None)

    def at(self, host: str) -> "Agent":
        """Another router's agent, reached in the same way as far as its address allows."""
        if self.transport in (None, "unix", "alias"):
            return Agent(host, self.port)
        return Agent(host, self.port, re.sub("(ip)?v?6$", "", self.transport or ""))

    def peer_name(self, is_ipv6: bool = False) -> str:
        """For the clients. It stays as it was given, so that its own hosts/HOST.conf applies."""
        if self.transport in ("unix", "alias"):
            return f"{self.transport}:{self.host}"
        host = f"[{self.host}]" if ":" in self.host else self.host
        transport = self.transport
        if (is_ipv6 or ":" in self.host) and transport in (None, "udp", "tcp"):
            transport = f"{transport or 'udp'}6"
        return ":".join(str(part) for part in (transport, host, self.port) if part)
