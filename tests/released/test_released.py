"""All that a release offered to other programs is still there. Never edit a recorded file."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")]


def lost(find, *arguments):
    offered = {each for release in RELEASES for each in release.get(find.__name__, ())}
    assert offered
    return sorted(offered - find(*arguments))


@pytest.mark.parametrize("find", surface.STATIC)
def test_no_name_is_lost(find):
    assert lost(find) == []


def test_no_json_field_or_served_object_of_nhdp_is_lost(lab):
    assert lost(surface.nhdp_outputs, lab) == []


def test_no_json_field_or_served_object_of_loadng_is_lost(tun, lab):
    assert lost(surface.loadng_outputs, lab) == []


def test_no_json_field_or_served_object_of_olsrv2_is_lost(lab):
    assert lost(surface.olsrv2_outputs, lab) == []
