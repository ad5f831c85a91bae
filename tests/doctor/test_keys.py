"""Authentication is turned on and its key replaced, and doctor is asked before each step."""

import json
from types import SimpleNamespace

import pytest

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from nhdpx.mesh.diagnosis.settings import check_keys
from nhdpx.mesh.tables.health import HEALTH
from nhdpx.mesh.tables.nhdp import INTERFACES, LINKS
from nhdpx.mesh.tables.settings import KEYS, KeyRow
from nhdpx.mesh.view import View
from nhdpx.nhdp.signatures import LastHellos
from nhdpx.rfc5444.integrity import Failure, Key, sign
from nhdpx.rfc5444.reader import open_packet
from tests import wire
from tests.cli.helpers import NHDPX, QUICK, ROOT, hello, ready, show

SECRETS = {"old": "01" * 16, "new": "02" * 16}


def configure(daemon, mode, *keys, secrets=SECRETS):
    path = daemon.directory / "keys"
    path.write_text("".join(f'[[key]]\nid = "{it}"\nsecret = "{secrets[it]}"\n' for it in keys))
    path.chmod(0o600)
    daemon.reload(
        f'{QUICK}authentication = "{mode}"\n[interface.eth0]\n[daemon]\nkey_file = "keys"'
    )


def advised(daemon, *expected):
    def advice():
        found = daemon.ask("doctor", "--json", "--skip", "hellos", check=False).stdout
        keys = [each for each in json.loads(found) if each["check"] == "keys"]
        assert all((it["status"] == "ok") == it["message"].startswith("safe") for it in keys)
        return [each["message"].partition(", by the signatures")[0] for each in keys]

    wait_for(lambda: advice() == list(expected), what=str(expected))


def test_each_step_is_called_safe_only_when_it_is_and_no_link_is_lost(lab):
    hosts = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    lab.link(*hosts, ["10.0.0.1/24"], ["10.0.0.2/24"])
    snmpd = Snmpd(hosts[0]).start()
    a, b = (
        ready(Daemon(hosts[0], "eth0", snmpd=snmpd, config=QUICK)),
        ready(Daemon(hosts[1], "eth0", config=QUICK)),
    )
    require = 'safe to set authentication = "require"'
    remove_old, remove_new = (f'safe to remove the key "{key}"' for key in SECRETS)

    configure(a, "sign", "old")
    advised(a, f"not yet {require}: 10.0.0.2 does not sign")
    configure(b, "sign", "old")
    advised(a, require)
    configure(b, "require", "old")
    configure(a, "require", "old", "new")
    advised(a, f"not yet {remove_old}: 10.0.0.2 signs with no other", remove_new)
    configure(b, "require", "old", "new", secrets=SECRETS | {"new": "03" * 16})
    advised(a, f'not yet {remove_old}: 10.0.0.2 has another secret for "new"', remove_new)

    (conf := snmpd.directory / "manager").write_text("defVersion 2c\ndefCommunity public\n")
    polled = hosts[0].run(
        *NHDPX, "show", "keys", "localhost", "--json", "--snmp-config", conf, cwd=ROOT
    )
    for rows in (show(a, "keys"), json.loads(polled.stdout)):
        assert [
            (it["neighbor"], it["interface"], it["id"], it["signs"], it["verdict"]) for it in rows
        ] == [
            (None, None, "old", True, None),
            (None, None, "new", True, None),
            ("10.0.0.2", "eth0", "old", True, "valid"),
            ("10.0.0.2", "eth0", "new", True, "wrong-icv"),
        ]
    command = *NHDPX, "doctor", "localhost", "--json", "--snmp-config", conf
    afar = json.loads(hosts[0].run(*command, cwd=ROOT, check=False).stdout)
    [old, new] = [(it["status"], it["message"]) for it in afar if it["check"] == "keys"]
    assert old == ("warning", f'not yet {remove_old}: 10.0.0.2 has another secret for "new"')
    assert new[0] == "warning" and new[1].endswith("but 10.0.0.2 gave no view")
    served = snmpd.walk(oid("nhdpxMIB"))
    instance = (
        f"{oid('nhdpxSignatureKeyId')}.{show(a, 'links')[0]['interface_index']}.1.4.10.0.0.2.2"
    )
    assert snmpd.value(instance) == b"new"
    everything = repr(served) + a.ask("show", "keys").stdout + a.log
    assert "0101" not in everything and repr(b"\1" * 4)[2:-1] not in everything

    configure(b, "require", "old", "new")
    advised(a, remove_old, remove_new)
    configure(a, "require", "new")
    configure(b, "require", "new")
    advised(a)
    assert snmpd.value(oid("nhdpxLinkLosses") + ".0") == 0


@pytest.mark.parametrize(
    ("theirs", "skew", "failure"),
    [
        (b"ours", 0, None),
        (b"ours", 31, Failure.STALE_TIMESTAMP),
        (b"\x1b[2J", 0, Failure.UNKNOWN_KEY),
    ],
)
def test_a_signature_is_judged_by_the_time_at_which_it_came(theirs, skew, failure):
    source, secret, kept = bytes([10, 0, 0, 2]), b"s" * 16, LastHellos()
    [message] = open_packet(hello("10.0.0.2")).messages
    signed = sign(message, [Key(theirs, secret)], 1000 + skew, source)
    kept.note(2, source, open_packet(wire.packet(signed)), 0, 1000)
    [index] = kept.sources
    assert kept.signatures(index, [Key(b"ours", secret)], 30, 500) == [(theirs, failure, 0)]
    assert kept.signatures(index, [Key(b"ours", secret)], 30, 601) == []


def test_strangers_cannot_make_us_keep_more_than_about_a_thousand_hellos():
    kept, packet = LastHellos(), open_packet(hello("10.0.0.2"))
    for number in range(5000):
        kept.note(2, number.to_bytes(4), packet, 0, 0)
    assert 900 < len(kept.sources) <= 1024 and (2, 1, 4, *(4999).to_bytes(4)) in kept.sources


def signing(mode, own, **heard):
    """A router with a link to each neighbour, which validly signs with the keys given for it."""
    links = [
        SimpleNamespace(interface="eth0", address=it, addresses=[it], status="symmetric")
        for it in heard
    ]
    keys = [KeyRow(key, True) for key in own]
    keys += [KeyRow(key, True, "eth0", it, "valid", 0) for it in heard for key in heard[it]]
    interfaces = [SimpleNamespace(name="eth0", authentication=mode)]
    return View({INTERFACES: interfaces, LINKS: links, KEYS: keys, HEALTH: [object()]})


def findings(**views):
    mesh = SimpleNamespace(views=views, routers=[])
    case = SimpleNamespace(mesh=mesh, in_order=sorted, named=lambda *names: " ".join(names))
    return [(each.status, each.message) for each in check_keys(case)]


def test_no_step_is_safe_while_an_old_agent_may_lack_the_key():
    a, b = signing("require", "12", b="12"), signing("require", "12", a="12")
    assert {status for status, _ in findings(a=a, b=b)} == {"ok"}
    for status, message in findings(a=a, b=b, c=View()):
        assert status == "warning" and message.endswith("we cannot read the keys of c")


def test_a_key_for_each_link_is_too_few_to_require_since_loadng_signs_from_end_to_end():
    ends = {"a": signing("sign", "1", b="1"), "c": signing("sign", "2", b="2")}
    status, message = findings(b=signing("sign", "12", a="1", c="2"), **ends)[0]
    assert status == "warning" and message.endswith('"require": no key signs on all')
