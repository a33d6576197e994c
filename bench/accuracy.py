"""Scores recovery against the compiler's truth. docs/benchmarks.md has the method."""

import argparse
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Set
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import corpus
from corpus import Facts, Truth
from tools import WORK, binq, run

COLUMNS = ("functions", "instructions", "jump tables")


@dataclass
class Count:
    right: int = 0
    extra: int = 0
    missed: int = 0

    def __add__(self, other: "Count") -> "Count":
        return Count(self.right + other.right, self.extra + other.extra, self.missed + other.missed)

    def __str__(self) -> str:
        total = 2 * self.right + self.extra + self.missed
        return f"{200 * self.right / total:7.3f} (+{self.extra} -{self.missed})" if total else "-"


def recover(program: Path, binary: Path) -> Facts:
    project = WORK / "accuracy.binq"
    run(program, "analyze", binary, "-o", project, "--force")
    with closing(sqlite3.connect(project)) as database:
        targets = defaultdict(set)
        for jump, target in database.execute("SELECT jump, target FROM jump_targets"):
            targets[jump].add(target)
        return Facts(
            {addr for (addr,) in database.execute("SELECT addr FROM functions")},
            {addr for (addr,) in database.execute("SELECT addr FROM instructions")},
            {frozenset(table) for table in targets.values()},
        )


def score(found: Facts, truth: Truth, *, verbose: bool) -> list[Count]:
    def count(column: str, ours: Set[int] | Set[frozenset[int]], true: Set[int] | Set[frozenset[int]]) -> Count:
        for sign, wrong in (("+", ours - true), ("-", true - ours)) if verbose else ():
            firsts = sorted(min(item) if isinstance(item, frozenset) else item for item in wrong)
            if firsts:
                print(f"    {column} {sign}", *map(hex, firsts[:12]))
        return Count(len(ours & true), len(ours - true), len(true - ours))

    functions = {addr for addr in found.functions if addr in truth.text} - truth.cold
    instructions = {addr for addr in found.instructions if addr in truth.text} - truth.padding
    return [
        count(COLUMNS[0], functions, truth.facts.functions),
        count(COLUMNS[1], instructions, truth.facts.instructions),
        count(COLUMNS[2], found.tables, truth.facts.tables) if truth.facts.tables else Count(),
    ]


def builds(only: str) -> Iterator[tuple[str, Path, Truth]]:
    for build in (build for build in corpus.BUILDS if only in str(build)):
        truth = corpus.truth(build)
        # The assembly of a library that is linked in is not at hand, so its tables are not known.
        if "-static" in build.flags:
            truth.facts.tables.clear()
        yield str(build), corpus.stripped(build), truth


def files(paths: list[Path]) -> Iterator[tuple[str, Path, Truth]]:
    WORK.mkdir(parents=True, exist_ok=True)
    for path in paths:
        run("strip", "-o", WORK / "stripped", path)
        yield path.name[:27], WORK / "stripped", corpus.truth_of(path, [])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="score only the builds with this in their name")
    parser.add_argument("-v", "--verbose", action="store_true", help="list the first wrong addresses")
    parser.add_argument("--files", nargs="+", type=Path, default=[], help="score these unstripped files instead")
    arguments = parser.parse_args()
    program = binq()
    totals = [Count() for _ in COLUMNS]

    def show(name: str, cells: list[Count] | tuple[str, ...]) -> None:
        print(f"{name:28}", *(f"{cell!s:24}" for cell in cells), flush=True)

    show("F1 in % (+extra -missed)", COLUMNS)
    for name, binary, truth in files(arguments.files) if arguments.files else builds(arguments.only):
        counts = score(recover(program, binary), truth, verbose=arguments.verbose)
        totals = [total + count for total, count in zip(totals, counts, strict=True)]
        show(name, counts)
    show("all", totals)


if __name__ == "__main__":
    main()
