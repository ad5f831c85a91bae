"""Runs under OpenWISP's Python. Reads lists of maps, and prints how each list leaves a topology."""

import json
import sys

import django
from celery import Celery
from django.conf import settings
from django.core.management import call_command

DJANGO = "auth", "contenttypes", "sessions", "messages", "sites", "admin"
settings.configure(
    SECRET_KEY="test",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    INSTALLED_APPS=[
        *(f"django.contrib.{name}" for name in DJANGO),
        *("openwisp_users.accounts", "allauth", "allauth.account", "openwisp_users"),
        *("openwisp_utils.admin_theme", "openwisp_network_topology"),
        *("rest_framework", "rest_framework.authtoken"),
    ],
    MIDDLEWARE=["allauth.account.middleware.AccountMiddleware"],
    CHANNEL_LAYERS={"default": {"BACKEND": "channels.layers.InMemoryChannelLayer"}},
    AUTH_USER_MODEL="openwisp_users.User",
    SITE_ID=1,
    ROOT_URLCONF=__name__,
    STATIC_URL="/static/",
)
urlpatterns = []
Celery().conf.update(task_always_eager=True, task_eager_propagates=True)
django.setup()
call_command("migrate", verbosity=0, skip_checks=True)


def outcome(maps):
    topologies = django.apps.apps.get_model("topology", "Topology").objects
    topology = topologies.create(
        label="mesh", parser="netdiff.NetJsonParser", strategy="receive", expiration_time=0
    )
    for each in maps:
        topology.receive(each)
    links = topology.link_set.all()
    return {
        "nodes": sorted(node.netjson_id for node in topology.node_set.all()),
        "links": sorted(
            [*sorted((k.source.netjson_id, k.target.netjson_id)), k.status] for k in links
        ),
    }


print(json.dumps([outcome(maps) for maps in json.load(sys.stdin)]))
