import pytest

from tests.nhdp.constraints import check
from tests.virtual import Network


@pytest.fixture
def network():
    """Checks the constraints of appendix B after every step of every router."""
    return Network(after_step=check)


@pytest.fixture
def us(network):
    return network.node("10.0.0.1")
