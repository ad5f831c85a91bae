import pytest

from tests.cli.helpers import Site
from tests.doctor.helpers import CONFIG


@pytest.fixture
def site(lab):
    """A router, not yet started, whose eth0 leads to `site.peer`."""
    a, b = lab.host("a", ipv6=False), lab.host("b", ipv6=False)
    site = Site(a, CONFIG)
    site.port, site.peer = lab.link(a, b, ["10.0.0.1/24"], ["10.0.0.2/24"])
    return site
