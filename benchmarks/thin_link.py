"""The round trips and octets of each poll, and the time to map 50 routers over a slow link.

usage: python -m benchmarks.thin_link [zabbix]
With "zabbix", it needs what scripts/test-zabbix installs.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.measuring import expect
from nhdpx.lab import Lab, oid
from nhdpx.mesh.cache import Cache
from nhdpx.mesh.survey import Polling
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.netsnmp.agent import Agent
from tests.packaging.test_fleet import NEW, OLD, installed_version, start_exporter
from tests.packaging.test_zabbix import TEMPLATE
from tests.packaging.zabbix import Zabbix
from tests.released.daemons import as_released
from tests.thin import V2C, V3, Site, ThinLink
from tests.watched import http

SATELLITE = {"round_trip": 0.6, "rate": 64000}
ROUTERS = 50


def show(name, link):
    round_trips, octets = link.cost
    largest = max(link.replies)
    print(
        f"  {name:44}{round_trips:5} round trips{octets:8,} octets, at most {largest:,} in a reply"
    )


def commands(site, credentials):
    cache = "--cache", site.host.new_path("cache")

    def measure(name, *words):
        result, link = site.measure(*words, credentials=credentials)
        expect(f"the exit status of {words[0]}", result.returncode, 0)
        if name:
            show(name, link)

    for command in ("topology", "check", "doctor"):
        measure(command, command)
    for command in ("topology", "events"):
        measure(None, command, *cache)
        measure(f"{command} --cache, nothing new", command, *cache)
    site.add_neighbors(1)
    measure("topology --cache, one new neighbour", "topology", *cache)
    (site.host.directory / "snmp.conf").write_text(credentials)
    with ThinLink(site.host) as link:
        environment = site.snmpd.environment | {"SNMPCONFPATH": str(site.host.directory)}
        site.host.run(
            "snmpbulkwalk", "127.0.0.1:1161", oid("nhdpMIB"), env=environment, timeout=300
        )
    show("snmpbulkwalk of NHDP-MIB", link)


def exporters(site):
    for path in (OLD, NEW):
        exporter = start_exporter(site.host, path, installed_version())
        with ThinLink(site.host) as link:
            text = http(site.host, 9116, "/snmp?module=nhdp&auth=nhdp&target=127.0.0.1:1161")
        expect("links scraped", text.count("\nnhdp_link_status{"), site.neighbors)
        exporter.kill()
        show(f"snmp_exporter, {path.name}", link)


def zabbix(site):
    """With the default intervals scaled down, so that a window holds 10 polls and 1 discovery."""
    server = Zabbix(site.host)
    server.import_template(TEMPLATE)
    with ThinLink(site.host) as link:
        intervals = {"{$NHDP.INTERVAL}": "6s", "{$NHDP.DISCOVERY.INTERVAL}": "60s"}
        server.watch_own_host("NHDP by SNMP", intervals, 1161)
        time.sleep(180)  # it discovers the links, and learns how many values a GET can take
        link.requests.clear()
        link.replies.clear()
        time.sleep(60)
    show("Zabbix, 10 polls and 1 discovery", link)


def many_routers(site):
    """One agent answers on 50 ports, and all share the link."""
    ports = range(2000, 2000 + ROUTERS)
    (credentials := site.host.new_path("credentials")).write_text(V2C)
    agents, cache = [Agent("127.0.0.1", port) for port in ports], str(site.host.new_path("cache"))
    for name, loss in (("", 0), (", 10% loss", 0.1), (", 10% loss, cached", 0.1)):
        polling = Polling(
            agents, snmp_config=str(credentials), cache=Cache(cache) if loss else None
        )
        with ThinLink(site.host, ports, loss=loss, **SATELLITE) as link:
            started = time.monotonic()
            with ThreadPoolExecutor(1) as thread:  # which starts in the host's namespace
                survey = site.host.call(partial(thread.submit, polling.run, NEIGHBORHOOD)).result()
        expect("routers that answered", len(survey.views), ROUTERS)
        show(f"{ROUTERS} routers{name}: {time.monotonic() - started:.0f} s", link)


def main():
    for title, options, credentials in (
        ("20 neighbours, SNMPv2c", {}, V2C),
        ("20 neighbours, SNMPv3", {}, V3),
        ("20 dual-stack neighbours", {"dual_stack": True}, V2C),
        ("200 neighbours", {"neighbors": 200}, V2C),
    ):
        with Lab() as lab:
            print(title, flush=True)
            commands(site := Site(lab, **options), credentials)
            site.close()
    with Lab() as lab:
        print("20 neighbours, an agent of 0.2.0", flush=True)
        site = Site(lab, wrapper=as_released("0.2.0", Path(lab.directory, "source")))
        for command in ("topology", "check"):
            show(command, site.measure(command)[1])
        site.close()
    with Lab() as lab:
        print("20 neighbours, other managers, and 600 ms at 64 kbit/s", flush=True)
        exporters(site := Site(lab))
        many_routers(site)
        if sys.argv[1:] == ["zabbix"]:
            zabbix(site)
        site.close()


if __name__ == "__main__":
    main()
