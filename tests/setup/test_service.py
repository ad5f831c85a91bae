"""What the packaged service is given beyond its unit."""

from nhdpx.settings.config import Config
from nhdpx.setup import service


def test_the_service_gains_privileges_only_for_loadng():
    assert service.drop_in_lines(Config(), "/var/agentx/master") == []
    assert service.drop_in_lines(Config(), "tcp:localhost:705") == []
    lines = service.drop_in_lines(Config(sections={"loadng": {}}), "/var/agentx/master")
    assert "AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW" in lines
