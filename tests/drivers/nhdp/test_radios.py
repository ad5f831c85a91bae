"""The radio's figures through a real snmpd, with a stand-in for a driver that can hang."""

import time

from nhdpx.lab import Daemon, Snmpd, oid, wait_for
from tests.cli.helpers import QUICK, ready, show

DRIVER = """
import os, time
from nhdpx.drivers.nhdp.radios import Radios
from nhdpx.linux import linklayer, nl80211

def read(interfaces, wanted):
    with open({directory!r} + "/reads", "a") as reads:
        reads.write("x")
        count = reads.tell()
    while os.path.exists({directory!r} + "/hang"):
        time.sleep(0.02)
    stations = {{bytes.fromhex({mac!r}): nl80211.Station(-60 - count, 54000, 6500, 7, None)}}
    layer = linklayer.LinkLayer(stations, dict.fromkeys(stations, True), True)
    return dict.fromkeys(wanted, layer)

linklayer.read_link_layers = read
Radios._may_have_radio = lambda self, interface: True
"""


def test_figures_are_read_on_demand_and_a_hung_driver_stops_nothing(lab, tmp_path):
    segment, hosts = lab.segment(), [lab.host(name, ipv6=False) for name in "abc"]
    _, near, _ = (segment.attach(host, f"10.0.0.{n}/24") for n, host in enumerate(hosts, 1))
    driver = DRIVER.format(directory=str(tmp_path), mac=near.mac.replace(":", ""))
    (tmp_path / "sitecustomize.py").write_text(driver)
    snmpd = Snmpd(hosts[0]).start()
    us = Daemon(hosts[0], "eth0", snmpd=snmpd, config=QUICK, env={"PYTHONPATH": str(tmp_path)})
    us.start()
    wired, _ = (ready(Daemon(host, "eth0", config=QUICK)) for host in hosts[1:])
    us.process.wait_for_log("registered with snmpd")

    def column(name):
        return sorted(snmpd.column(oid(name)).values())

    wait_for(lambda: column("nhdpxIfSymmetricLinks") == [2])
    assert not (tmp_path / "reads").exists()
    assert column("nhdpxLinkSignal") == [-61]  # the very first request has the value
    assert column("nhdpxLinkPath") == [1, 2]
    assert (column("nhdpxLinkTxRate"), column("nhdpxLinkTxFailures")) == ([54000], [])
    links = {each["address"]: each for each in show(us, "links")}
    assert (links["10.0.0.2"]["rx_rate_kbps"], links["10.0.0.2"]["tx_retries"]) == (6500, 7)
    assert (links["10.0.0.3"]["signal_dbm"], links["10.0.0.3"]["path"]) == (None, "relayed")
    assert " dBm " in us.ask("show", "links").stdout
    assert "SIGNAL" not in wired.ask("show", "links").stdout

    (tmp_path / "hang").touch()
    reads = (tmp_path / "reads").stat().st_size
    time.sleep(1.1)
    assert column("nhdpxLinkSignal") == [-60 - reads]
    assert len(show(us, "links")) == 2
    assert (tmp_path / "reads").stat().st_size == reads + 1
    assert us.stop() == 0
