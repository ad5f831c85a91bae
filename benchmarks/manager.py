"""An SNMP client whose requests are encoded beforehand, so that its own cost is not measured."""

import time

from scapy.asn1.asn1 import ASN1_OID
from scapy.layers.snmp import SNMP, SNMPbulk, SNMPget, SNMPnext, SNMPvarbind

from benchmarks.measuring import expect

_REPETITIONS = 20  # snmpd answers with at most 100 values


def _connect(host):
    udp = host.socket()
    udp.settimeout(30)
    udp.connect(("127.0.0.1", 161))
    return udp


def _encode(pdu, names, **fields):
    varbinds = [SNMPvarbind(oid=ASN1_OID(name)) for name in names]
    return bytes(SNMP(version=1, community="public", PDU=pdu(varbindlist=varbinds, **fields)))


class ColumnWalk:
    """Reads several columns of a table side by side, as Zabbix and LibreNMS do."""

    def __init__(self, host, columns, rows):
        self._udp, self._exchanges, self._values = _connect(host), [], 0
        names = columns
        for _ in range(rows // _REPETITIONS):
            request = _encode(SNMPbulk, names, max_repetitions=_REPETITIONS)
            self._udp.send(request)
            response = self._udp.recv(65535)
            found = [each.oid.val for each in SNMP(response).PDU.varbindlist]
            self._values += sum(map(str.startswith, found, columns * _REPETITIONS))
            self._exchanges.append((request, len(response)))
            names = found[-len(columns) :]

    def run(self):
        """The seconds that it takes, and its number of values."""
        started = time.perf_counter()
        for request, size in self._exchanges:
            self._udp.send(request)
            expect("octets in the response", len(self._udp.recv(65535)), size)
        return time.perf_counter() - started, self._values


def longest_wait(host, name, seconds, is_next=False):
    """Sends one GET or GETNEXT every 5 ms. Returns the longest time that an answer took."""
    request = _encode(SNMPnext if is_next else SNMPget, [name])
    longest, end = 0.0, time.perf_counter() + seconds
    with _connect(host) as udp:
        while (sent := time.perf_counter()) < end:
            udp.send(request)
            udp.recv(65535)
            longest = max(longest, time.perf_counter() - sent)
            time.sleep(0.005)
    return longest
