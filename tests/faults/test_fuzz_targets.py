"""The fuzzers' harnesses still run, and every input that they ever found is still harmless."""

from pathlib import Path

import pytest

from fuzz.targets import SEEDS

FINDINGS = Path(__file__).parents[2] / "fuzz" / "findings"


@pytest.mark.parametrize("target", SEEDS, ids=lambda target: target.__name__)
def test_seeds_their_truncations_and_findings_raise_nothing(target):
    findings = [path.read_bytes() for path in FINDINGS.glob(f"{target.__name__}-*")]
    cut = [seed[:size] for seed in SEEDS[target] for size in range(0, len(seed), 3)]
    failures = []
    for data in (*SEEDS[target], *cut, *findings):
        try:
            target(data)
        except Exception as error:
            failures.append((data.hex(), error))
    assert failures == []
