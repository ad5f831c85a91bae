import pytest

from tests.loadng.virtual import Network


@pytest.fixture
def network():
    return Network()


@pytest.fixture
def node(network):
    """A lone router at 10.0.0.1 that forwards RREQs at once."""
    return network.node("10.0.0.1", rreq_max_jitter_ms=0)
