"""Debian's Zabbix server, its database and its API, all private to one lab host."""

import gzip
import json
import shutil
from pathlib import Path

from nhdpx.lab import Snmpd
from tests.watched import http

_SQL = Path("/usr/share/zabbix-server-pgsql")
# System V shared memory would outlast a server that is killed, but not its IPC namespace.
_PRIVATE_IPC = "unshare", "--ipc"
_AS_NOBODY = "setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "--pdeathsig=KILL"
_FRONTEND_CONFIG = """<?php
$DB = ['TYPE' => 'POSTGRESQL', 'SERVER' => '127.0.0.1', 'PORT' => '5432', 'SCHEMA' => '',
       'DATABASE' => 'postgres', 'USER' => 'zabbix', 'PASSWORD' => '', 'DOUBLE_IEEE754' => true];
"""
_SERVER_CONFIG = """
DBHost=127.0.0.1
DBName=postgres
DBUser=zabbix
AllowRoot=1
LogType=console
ListenIP=127.0.0.1
PidFile={directory}/pid
SocketDir={directory}
CacheUpdateFrequency=1
StartPingers=0
UnreachableDelay=1
UnavailableDelay=1
"""


class Zabbix:
    def __init__(self, host):
        self._host = host
        self._directory = host.directory / "zabbix"
        self._directory.mkdir()
        self._start_database()
        self._start_frontend()
        self._token = None
        self._token = self.call("user.login", username="Admin", password="zabbix")
        stock_hosts = [each["hostid"] for each in self.call("host.get")]
        self.call("host.delete", *stock_hosts)

    def call(self, method, *listed, **named):
        request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": listed or named}
        body = json.dumps(request | {"auth": self._token})
        answer = json.loads(http(self._host, 80, "/api_jsonrpc.php", body))
        assert "error" not in answer, answer["error"]
        return answer["result"]

    def import_template(self, path):
        kinds = "groups templates items discoveryRules triggers graphs valueMaps"
        rules = {kind: {"createMissing": True, "updateExisting": True} for kind in kinds.split()}
        self.call("configuration.import", format="yaml", source=path.read_text(), rules=rules)

    def watch_own_host(self, template, macros, port=161):
        """Starts the server, and returns the id of the host that it polls."""
        (linked,) = self.call("template.get", filter={"host": template}, output=["templateid"])
        address = {"useip": 1, "ip": Snmpd.ADDRESS, "dns": "", "port": str(port)}
        snmp = {"type": 2, "main": 1, "details": {"version": 2, "community": "public"}}
        (host_id,) = self.call(
            "host.create",
            host="router",
            groups=[{"groupid": self.call("hostgroup.create", name="Mesh")["groupids"][0]}],
            interfaces=[address | snmp],
            templates=[linked],
            macros=[{"macro": name, "value": value} for name, value in macros.items()],
        )["hostids"]
        config = self._directory / "server.conf"
        config.write_text(_SERVER_CONFIG.format(directory=self._directory))
        command = *_PRIVATE_IPC, "zabbix_server", "--foreground", "--config", config
        server = self._host.spawn(*command, name="zabbix", env={"MIBS": ""})
        server.wait_for_log("server #0 started")
        return host_id

    def _start_database(self):
        programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb")).parent
        (data := self._directory / "database").mkdir()
        shutil.chown(data, "nobody")  # PostgreSQL refuses to run as root
        for each in (self._host.lab.directory, self._host.directory, self._directory):
            each.chmod(0o711)
        self._host.run(
            *(*_AS_NOBODY, programs / "initdb", "--no-sync", "--auth=trust", "--no-locale"),
            *("--username=zabbix", "--encoding=UTF8", data),
            cwd=data,
        )
        self._host.spawn(
            *(*_PRIVATE_IPC, *_AS_NOBODY, programs / "postgres", "-D", data, "-F", "-k", ""),
            *("-h", "127.0.0.1", "-c", "dynamic_shared_memory_type=sysv"),
            name="postgres",
            cwd=data,
        ).wait_for_log("ready to accept connections")
        for part in ("schema", "images", "data"):
            self._host.run(
                *("psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-p", "5432"),
                *("postgres", "zabbix"),
                stdin=gzip.decompress((_SQL / f"{part}.sql.gz").read_bytes()).decode(),
                timeout=600,
            )

    def _start_frontend(self):
        """Debian's frontend reads only /etc/zabbix, so it gets its own in a mount namespace."""
        (etc := self._directory / "etc").mkdir()
        (etc / "zabbix.conf.php").write_text(_FRONTEND_CONFIG)
        script = 'mount --bind "$0" /etc/zabbix && exec php -S 127.0.0.1:80 -t /usr/share/zabbix'
        frontend = self._host.spawn("unshare", "--mount", "sh", "-c", script, etc, name="php")
        frontend.wait_for_log("started")
