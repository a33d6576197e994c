"""Scores binq, and whichever peers this Python has, against the compiler's truth. docs/benchmarks.md has the method."""

import argparse
import json
import sqlite3
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Set
from contextlib import closing
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import corpus
import peers
import truth
from tools import BENCH, WORK, binq, run
from truth import Facts, Truth

COLUMNS = ("functions", "instructions", "jump tables")
PEER_SECONDS = 600


@dataclass
class Count:
    right: int = 0
    extra: int = 0
    missed: int = 0

    def __add__(self, other: "Count") -> "Count":
        return Count(self.right + other.right, self.extra + other.extra, self.missed + other.missed)

    def __str__(self) -> str:
        total = 2 * self.right + self.extra + self.missed
        return f"{200 * self.right / total:7.3f} (+{self.extra} -{self.missed})" if total else "      -"


@dataclass
class Score:
    counts: list[Count] = field(default_factory=lambda: [Count() for _ in COLUMNS])
    seconds: float = 0.0

    def __add__(self, other: "Score") -> "Score":
        return Score([a + b for a, b in zip(self.counts, other.counts, strict=True)], self.seconds + other.seconds)

    def show(self, name: str, tool: str) -> None:
        print(f"{name:34}{tool:8}", *(f"{count!s:24}" for count in self.counts), f"{self.seconds:7.2f}", flush=True)


def recover_with_binq(program: Path, binary: Path) -> tuple[Facts, float]:
    project = WORK / "accuracy.binq"
    started = time.perf_counter()
    run(program, "analyze", binary, "-o", project, "--force")
    seconds = time.perf_counter() - started
    with closing(sqlite3.connect(project)) as database:
        targets = defaultdict(set)
        for jump, target in database.execute("SELECT jump, target FROM jump_targets"):
            targets[jump].add(target)
        functions = {addr for (addr,) in database.execute("SELECT addr FROM functions")}
        instructions = {addr for (addr,) in database.execute("SELECT addr FROM instructions")}
    return Facts(functions, instructions, {frozenset(table) for table in targets.values()}), seconds


def recover_with_peer(tool: str, binary: Path) -> tuple[Facts, float]:
    """A peer that fails has found nothing."""
    command: list[str | Path] = [sys.executable, BENCH / "peers.py", tool, binary]
    try:
        found = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=PEER_SECONDS).stdout)
    except (subprocess.SubprocessError, ValueError) as error:
        print(f"    {tool} failed: {type(error).__name__}")
        return Facts(), 0.0
    tables = {frozenset(table) for table in found["tables"] if len(table) > 1}
    return Facts(set(found["functions"]), set(found["instructions"]), tables), found["seconds"]


def compare(found: Facts, known: Truth, *, verbose: bool) -> list[Count]:
    def count(column: str, ours: Set[int] | Set[frozenset[int]], true: Set[int] | Set[frozenset[int]]) -> Count:
        for sign, wrong in (("+", ours - true), ("-", true - ours)) if verbose else ():
            firsts = sorted(min(item) if isinstance(item, frozenset) else item for item in wrong)
            if firsts:
                print(f"    {column} {sign}", *map(hex, firsts[:12]))
        return Count(len(ours & true), len(ours - true), len(true - ours))

    functions = {addr for addr in found.functions if addr in known.text} - known.neither
    instructions = {addr for addr in found.instructions if addr in known.text} - known.padding
    tables = {table for table in found.tables if any(map(known.knows_tables_at, table))}
    return [
        count(COLUMNS[0], functions, known.facts.functions),
        count(COLUMNS[1], instructions, known.facts.instructions),
        count(COLUMNS[2], tables, known.facts.tables),
    ]


def built(builds: list[corpus.Build]) -> Iterator[tuple[str, Path, Truth]]:
    for build in builds:
        binary = corpus.stripped(build)
        yield str(build), binary, truth.read(build.folder / "full", build.binutils, build.folder / "assembly.json")


def given(paths: list[Path]) -> Iterator[tuple[str, Path, Truth]]:
    for path in paths:
        run("strip", "-o", WORK / "stripped", path)
        yield path.name[:33], WORK / "stripped", truth.read(path)


def main() -> None:
    installed = [tool for tool in peers.TOOLS if find_spec(tool)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="score only the builds or the group with this in its name")
    parser.add_argument("-v", "--verbose", action="store_true", help="list the first wrong addresses")
    parser.add_argument("--files", nargs="+", type=Path, default=[], help="score these unstripped files instead")
    parser.add_argument("--tools", nargs="+", choices=["binq", *installed], default=["binq", *installed])
    arguments = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    program = binq()
    groups = {
        group: built([build for build in builds if arguments.only in str(build) or arguments.only in group])
        for group, builds in corpus.GROUPS.items()
    }
    print(f"{'F1 in % (+extra -missed)':42}", *(f"{column:24}" for column in COLUMNS), "seconds")
    for group, binaries in ({"all": given(arguments.files)} if arguments.files else groups).items():
        totals: dict[str, Score] = defaultdict(Score)
        for name, binary, known in binaries:
            for tool in arguments.tools:
                found, seconds = (
                    recover_with_binq(program, binary) if tool == "binq" else recover_with_peer(tool, binary)
                )
                score = Score(compare(found, known, verbose=arguments.verbose), seconds)
                score.show(name, tool)
                totals[tool] += score
        for tool, total in totals.items():
            total.show(f"= {group}", tool)


if __name__ == "__main__":
    main()
