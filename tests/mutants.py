"""Tries a seeded sample of Cosmic Ray's mutants against the tests that reach each one's line.

Those tests run quickest first, up to a budget of time. So a survivor may still fail a slow test.
"""

import argparse
import ast
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from difflib import ndiff
from pathlib import Path
from random import Random
from xml.etree import ElementTree

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import use_mutation
from coverage import CoverageData

ROOT = Path(__file__).parents[1]
MUTATED = "nhdpx/nhdp", "nhdpx/rfc5444", "nhdpx/agentx"
TESTS = "tests/nhdp", "tests/rfc5444", "tests/agentx", "tests/mibs/nhdp", "tests/report"
PYTEST = sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"


def annotation_lines(path):
    """A change within a type annotation changes no behaviour."""
    for node in ast.walk(ast.parse(path.read_text())):
        is_alias = isinstance(node, ast.AnnAssign) and ast.unparse(node.annotation) == "TypeAlias"
        for part in ("annotation", "returns", *["value"] * is_alias):
            if each := getattr(node, part, None):
                yield (each.lineno, each.col_offset), (each.end_lineno, each.end_col_offset)


def sample(seed, size):
    """A place first and then an operator, since one `+` alone has a dozen mutants."""
    kinds = {name: plugins.get_operator(name) for name in sorted(plugins.operator_names())}
    operators = {name: kind() for name, kind in kinds.items() if not kind.arguments()}
    places = {}
    for path in sorted(path for each in MUTATED for path in Path(each).rglob("*.py")):
        nodes, types = list(ast_nodes(get_ast_from_path(path))), list(annotation_lines(path))
        for operator in operators.values():
            starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
            for occurrence, start in enumerate(starts):
                if not any(low <= start < high for low, high in types):
                    places.setdefault((path, start), []).append((operator, occurrence))
    random = Random(seed)
    chosen = random.sample(list(places), size)
    return [(path, line, *random.choice(places[path, (line, at)])) for path, (line, at) in chosen]


def measure():
    """Runs the tests once. Returns their coverage, and the seconds that each took."""
    flags = "--cov=nhdpx", "--cov-context=test", "--cov-report=", "--junitxml=times.xml"
    subprocess.run([*PYTEST, "-n2", *flags, "-o", "junit_family=xunit1", *TESTS], check=True)
    seconds = {}
    for case in ElementTree.parse("times.xml").iter("testcase"):
        if case.get("classname").rpartition(".")[2].startswith("test_"):
            name = f"{case.get('file')}::{case.get('name')}"
            seconds[name] = float(case.get("time"))
    data = CoverageData("build/coverage/data")
    data.read()
    return data, seconds


def tests_for(path, line, data, seconds, budget):
    """A line that runs at import, or only in a daemon, gets the tests that reach its file."""
    by_line = data.contexts_by_lineno(str(path.resolve()))
    for contexts in (
        by_line.get(line, ()),
        {c for each in by_line.values() for c in each},
        seconds,
    ):
        if found := {each.rpartition("|")[0] or each for each in contexts} & seconds.keys():
            break
    return [
        name for name in sorted(found, key=seconds.get) if (budget := budget - seconds[name]) > 0
    ]


def is_killed(tests, budget):
    Path("chosen").write_text("\n".join(tests))
    command = *PYTEST, "-x", "@chosen"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as child:
        try:
            return bool(tests) and child.wait(30 + 3 * budget) != 0
        except subprocess.TimeoutExpired:
            return True
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)


def main():
    parser = argparse.ArgumentParser(prog="scripts/mutants", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=200)
    parser.add_argument("--budget", type=float, default=40, help="seconds of tests for a mutant")
    parser.add_argument("--only", type=json.loads, help="the numbers to try, such as [3,17]")
    arguments, survivors = parser.parse_args(), []
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"  # a mutant may have the size and time of its file
    os.environ.setdefault("NHDPX_SHARED", str(ROOT.parent / "shared"))
    with tempfile.TemporaryDirectory() as scratch:
        ignored = shutil.ignore_patterns(".*", "build", "dist", "__pycache__")
        os.chdir(shutil.copytree(ROOT, Path(scratch, "copy"), ignore=ignored))
        mutants, (data, seconds) = sample(arguments.seed, arguments.size), measure()
        numbers = arguments.only or range(len(mutants))
        for number in numbers:
            path, line, operator, occurrence = mutants[number]
            tests = tests_for(path, line, data, seconds, arguments.budget)
            with use_mutation(path, operator, occurrence) as (before, after):
                if not is_killed(tests, arguments.budget):
                    survivors.append(number)
                    changes = ndiff(before.splitlines(), after.splitlines())
                    lines = (each for each in changes if each[0] in "+-")
                    print(f"{number} survived at {path}:{line}", *lines, sep="\n", flush=True)
    print(f"{len(numbers) - len(survivors)} of {len(numbers)} killed; survivors: {survivors}")


if __name__ == "__main__":
    main()
