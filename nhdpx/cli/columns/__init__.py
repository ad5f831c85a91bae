"""The columns of each protocol's tables in `nhdpx show`."""

from collections.abc import Sequence
from typing import TypeAlias

from nhdpx.cli.output import Column, as_duration

ColumnsPart: TypeAlias = dict[str, Sequence[Column]]
"""By the name of the table."""

AGE = Column("AGE", "age_s", as_duration, is_number=True)
EXPIRES = Column("EXPIRES", "expires_s", as_duration, is_number=True)
