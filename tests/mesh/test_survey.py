"""A poll of several agents, when the fault lies with this host."""

import asyncio
import errno
import gc

import pytest

from nhdpx.mesh.survey import Survey
from nhdpx.netsnmp.agent import Agent


def test_a_fault_of_this_host_in_several_polls_is_raised_once_and_not_also_logged(caplog):
    async def poll(_):
        raise OSError(errno.EMFILE, "Too many open files")

    with pytest.raises(OSError, match="open files"):
        asyncio.run(
            Survey(poll, (), 4, 4, lambda _: None).run([Agent("10.0.0.1"), Agent("10.0.0.2")])
        )
    gc.collect()
    assert not caplog.records
