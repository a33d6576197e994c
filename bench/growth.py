"""Runs every named query on two programs, one ten times the size of the other. docs/benchmarks.md has the method."""

import argparse
import os
import re
import statistics
import subprocess
from pathlib import Path

from tools import BENCH, WORK, binq, run

SOURCE = BENCH.parent / "tests" / "programs" / "growth.s"
FACTOR = 10
# A command that is quicker than this on the large program is mostly the start of a process, and is not judged.
LEAST_SECONDS = 0.05


def processor_seconds(command: list[str | Path]) -> float:
    """User and system time, which other work on the machine disturbs less than it does the elapsed time."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return usage.ru_utime + usage.ru_stime


def invocations() -> list[list[str]]:
    """Each named query with its parameters. The program's header lists those that are not run with their defaults."""
    listed = [line.split() for line in re.findall(r"^# query: (.*)", SOURCE.read_text(), flags=re.MULTILINE)]
    names = {file.stem for file in (BENCH.parent / "queries").iterdir()}
    return sorted(listed + [[name] for name in names - {words[0] for words in listed}])


def make_project(program: Path, units: int) -> tuple[Path, float]:
    """A project with two annotations and a patch for each unit, and the seconds that `analyze --all` took."""
    binary, project, lines = (WORK / f"growth-{units}{suffix}" for suffix in (".so", ".binq", ".txt"))
    run("cc", "-shared", f"-Wa,--defsym,UNITS={units}", SOURCE, "-o", binary)
    seconds = processor_seconds([program, "analyze", binary, "-o", project, "--all", "--force"])
    places = run(program, "sql", project, "SELECT addr FROM symbols WHERE name GLOB 'buffer_*'").split()[1:]
    lines.write_text("".join(f"{place} data 16\n{place} comment a buffer\n" for place in places))
    run(program, "annotate", project, "--file", lines)
    lines.write_text("".join(f"--at {place} --bytes 01\n" for place in places))
    run(program, "patch", project, "--file", lines)
    run(program, "query", project, "imports", "--save")
    return project, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("queries", nargs="*", help="run only these queries")
    parser.add_argument("--units", type=int, default=500, help="the size of the smaller program")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--most", type=float, default=20, help="fail above this ratio")
    arguments = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    program, sizes = binq(), (arguments.units, FACTOR * arguments.units)
    projects, analysis = zip(*(make_project(program, units) for units in sizes), strict=True)

    def show(name: str, small: float, large: float) -> None:
        print(f"{name:48}{small:12.3f}{large:12.3f}{large / small:8.1f}", flush=True)

    print(f"{'processor seconds, by units':48}{sizes[0]:12,}{sizes[1]:12,}{'ratio':>8}")
    show("analyze --all", *analysis)
    too_steep = []
    for words in invocations():
        if arguments.queries and words[0] not in arguments.queries:
            continue
        commands: list[list[str | Path]] = [[program, "query", project, *words] for project in projects]
        # Rounds interleave the two, so that a slow spell of the machine hits both alike.
        rounds = [[processor_seconds(command) for command in commands] for _ in range(arguments.rounds)]
        small, large = (statistics.median(side) for side in zip(*rounds, strict=True))
        show(" ".join(words), small, large)
        if large > max(arguments.most * small, LEAST_SECONDS):
            too_steep.append(" ".join(words))
    if too_steep:
        raise SystemExit(f"these take more than {arguments.most:g} times as long: {', '.join(too_steep)}")


if __name__ == "__main__":
    main()
