from contextlib import closing

import pytest

from tests.setup.bench import Bench


@pytest.fixture(scope="module")
def bench(module_lab):
    with closing(Bench(module_lab)) as bench:
        yield bench
