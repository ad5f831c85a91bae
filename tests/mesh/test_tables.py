"""The daemon's rows and the tables' declarations agree."""

import pytest

from nhdpx.control import olsrv2
from nhdpx.control.records import Moment
from nhdpx.mesh.tables import shown_tables
from nhdpx.mesh.tables.health import DEPARTURES, DISCARDS, REFUSALS
from nhdpx.mesh.tables.neighborhood import NEIGHBORHOOD
from nhdpx.mesh.tables.olsrv2 import WHOLE_MESH
from nhdpx.mibs.summary import MESH_OBJECTS
from nhdpx.netsnmp.objects import definitions
from tests.olsrv2.replay import replay
from tests.recorded import nhdp_sources

TABLES = {
    table.name: table
    for table in (
        *shown_tables().values(),
        *NEIGHBORHOOD,
        *WHOLE_MESH,
        DEPARTURES,
        DISCARDS,
        REFUSALS,
    )
}


def test_the_daemon_gives_no_fact_that_a_table_lacks():
    _, _, us = next(replay())
    sources = nhdp_sources(us.bases) | olsrv2.tables(us.listener)
    for name, rows in sources.items():
        given = {key for row in rows(Moment(us.bases.now, 0)) for key in row}
        assert given or name in ("gone-links", "discards", "limits", "names", "departures")
        assert given <= {each.name for each in TABLES[name].fields}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_polls_only_objects_that_are_defined(name):
    assert set(TABLES[name].objects_to_poll(with_details=True)) <= definitions().keys()


def test_the_checksum_of_the_mesh_covers_just_what_a_map_polls():
    assert {name for it in WHOLE_MESH for name in it.objects_to_poll(False)} == set(MESH_OBJECTS)
