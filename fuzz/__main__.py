"""Fuzzes one parser with atheris: python -m fuzz TARGET [libFuzzer's flags].

An input that fails is written to fuzz/findings, where the tests replay it.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["nhdpx", "pyagentx3"]):
    from fuzz.targets import SEEDS

targets = {target.__name__: target for target in SEEDS}
if sys.argv[1:2] not in ([name] for name in targets):
    sys.exit(f"usage: python -m fuzz {'|'.join(targets)} [-max_total_time=SECONDS]")
name, *flags = sys.argv[1:]
findings = Path(__file__).parent / "findings"
findings.mkdir(exist_ok=True)
corpus = Path(tempfile.mkdtemp(prefix="nhdpx-corpus-"))
for number, seed in enumerate(SEEDS[targets[name]]):
    (corpus / str(number)).write_bytes(seed)
defaults = ["-max_total_time=600", "-timeout=10", f"-artifact_prefix={findings}/{name}-"]
atheris.Setup([sys.argv[0], *defaults, *flags, str(corpus)], targets[name])
atheris.Fuzz()
