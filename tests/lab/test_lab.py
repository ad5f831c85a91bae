"""The lab itself: other tests are only as good as it is."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from nhdpx.lab import Daemon, LabError, Snmpd, SnmpError, Snmptrapd, oid, wait_for

SYSTEM = "1.3.6.1.2.1.1"
SYS_CONTACT = f"{SYSTEM}.4.0"
PLAYPEN = "1.3.6.1.4.1.8072.9999.9999.99"


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def delivered(sender, receiver, count=100):
    """How many of `count` broadcasts from one port reach another."""
    with sender.host.socket() as source, receiver.host.socket() as sink:
        sink.bind(("", 9999))
        sink.settimeout(0.3)
        source.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        source.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, sender.name.encode())
        for _ in range(count):
            source.sendto(b"x", ("255.255.255.255", 9999))
        for received in range(count):
            try:
                sink.recv(1)
            except TimeoutError:
                return received
        return count


def test_a_link_carries_packets_and_leaves_our_own_network_alone(lab):
    before = socket.if_nameindex()
    a0, b0 = lab.link(lab.host("a"), lab.host("b"), ["10.0.0.1/24"], ["10.0.0.2/24"])
    wait_for(lambda: delivered(a0, b0) == 100)
    wait_for(lambda: f" {a0.link_local}/64" in a0.host.ip("-6 address show dev eth0"))
    assert "tentative" not in a0.host.ip("-6 address")
    assert socket.if_nameindex() == before


def test_loss_is_one_way_and_by_sender(lab):
    segment = lab.segment()
    a, b, c = (segment.attach(lab.host(f"h{n}"), f"10.0.0.{n}/24") for n in (1, 2, 3))
    wait_for(lambda: delivered(a, b, 1) and delivered(c, b, 1))
    b.drop(sender=a)
    assert (delivered(a, b), delivered(b, a), delivered(c, b)) == (0, 100, 100)
    b.drop(30, sender=a, evenly=True)
    assert delivered(a, b) == 70
    b.restore()
    b.drop(50)
    assert 10 < delivered(c, b) < 90
    b.restore()
    assert delivered(a, b) == 100
    segment.disconnect(a)
    assert delivered(a, b) == 0
    assert "LOWER_UP" in a.host.ip("link show eth0")


def test_a_spawned_pid_is_the_programs_own(lab):
    process = lab.host("a").spawn("sh", "-c", "echo pid $$; exec sleep 60")
    process.wait_for_log(f"pid {process.pid}\n")
    assert process.stop() == -signal.SIGTERM


def test_a_program_that_dies_early_is_reported_with_its_last_words(lab):
    process = lab.host("a").spawn("sh", "-c", "echo no luck; exit 3")
    with pytest.raises(LabError, match="status 3: no luck"):
        process.wait_for_log("ready")


@pytest.mark.parametrize("wrapper", [[], ["unshare", "-Ur"]], ids=["as it is", "user namespace"])
def test_nothing_outlives_an_owner_killed_with_sigkill(namespaces, wrapper):
    script = """if True:
        import sys
        from nhdpx.lab import Lab, Snmpd, Snmptrapd, wait_for
        with Lab() as lab:
            host = lab.host("a")
            traps, snmpd = Snmptrapd(host).start(), Snmpd(host).start()
            wait_for(traps.notifications)
            shell = host.spawn("sh", "-c", "sleep 60 & echo $!; wait")
            shell.wait_for_log("\\n")
            print(lab.directory, traps.pid, snmpd.pid, shell.pid, shell.log.strip(), flush=True)
            sys.stdin.read()
    """
    with subprocess.Popen(
        [*wrapper, sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as owner:
        directory, *pids = owner.stdout.readline().decode().split()
        assert [alive(pid) for pid in pids] == [True] * 4
        owner.kill()
    wait_for(lambda: not any(map(alive, pids)) and not os.path.exists(directory))


def test_snmp_values_and_errors_are_parsed(lab):
    config = [f"override -rw {PLAYPEN}.1.0 integer 5", f'override {PLAYPEN}.2.0 octet_str ""']
    snmpd = Snmpd(lab.host("a"), config=config).start()
    octets = bytes(range(1, 100))
    assert snmpd.set((SYS_CONTACT, "x", octets)) == {SYS_CONTACT: ("OCTET STRING", octets)}
    snmpd.set((f"{PLAYPEN}.1.0", "i", -1))
    assert snmpd.walk(PLAYPEN) == {
        f"{PLAYPEN}.1.0": ("INTEGER", -1),
        f"{PLAYPEN}.2.0": ("OCTET STRING", b""),
    }
    assert snmpd.walk(f"{PLAYPEN}.3") == {}
    assert snmpd.getnext(f"{SYSTEM}.2") == {f"{SYSTEM}.2.0": ("OID", "1.3.6.1.4.1.8072.3.2.10")}
    found = snmpd.get(f"{SYSTEM}.3.0", f"{SYSTEM}.3.1", f"{SYSTEM}.99.0").values()
    assert [value.type for value in found] == ["TimeTicks", "noSuchInstance", "noSuchObject"]
    assert snmpd.column("1.3.6.1.2.1.2.2.1.2") == {(1,): b"lo"}
    with pytest.raises(SnmpError) as refusal:
        snmpd.set((f"{SYSTEM}.6.0", "s", "roof"), (SYS_CONTACT, "i", 1))
    assert (refusal.value.name, refusal.value.oid) == ("wrongType", SYS_CONTACT)


def test_a_restarted_snmpd_keeps_its_state_and_sends_cold_start(lab):
    host = lab.host("a")
    traps, snmpd = Snmptrapd(host).start(), Snmpd(host, tcp=True).start()
    snmpd.set((SYS_CONTACT, "s", "me"))
    snmpd.restart()
    assert snmpd.value(SYS_CONTACT) == b"me"
    with host.socket(kind=socket.SOCK_STREAM) as subagent:
        subagent.connect(("127.0.0.1", 705))
    cold_start = "1.3.6.1.6.3.1.1.5.1"
    wait_for(lambda: len(traps.notifications(cold_start)) == 2)
    assert traps.notifications(cold_start)[0].varbinds == [
        ("1.3.6.1.6.3.1.1.4.3.0", ("OID", "1.3.6.1.4.1.8072.3.2.10"))
    ]
    snmpd.kill()
    snmpd.timeout = 0.1
    with pytest.raises(SnmpError, match="timeout"):
        snmpd.get(SYS_CONTACT)


@pytest.mark.parametrize("tcp", [False, True], ids=["unix", "tcp"])
def test_a_daemon_gets_its_configuration_state_and_agentx_socket(lab, tcp):
    port, _ = lab.link(lab.host("a"), lab.host("b"), ["10.0.0.1/24"])
    snmpd = Snmpd(port.host, tcp=tcp).start()
    daemon = Daemon(port.host, "eth0", snmpd=snmpd, config="[nhdp]\nn_hold_time_ms = 7000")
    daemon.start()
    wait_for(lambda: snmpd.value(oid("nhdpNHoldTime", 0)) == 7000)
    daemon.reload("[nhdp]\nn_hold_time_ms = 8000")
    wait_for(lambda: snmpd.value(oid("nhdpNHoldTime", 0)) == 8000)
    snmpd.set((oid("nhdpLHoldTime", port.index), "u", 9000))
    daemon.kill()
    daemon.restart()
    wait_for(lambda: snmpd.column(oid("nhdpLHoldTime")) == {(port.index,): 9000})
    assert daemon.stop() == 0
