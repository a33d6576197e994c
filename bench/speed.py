"""Times whole binq processes beside `objdump -d`. docs/benchmarks.md has the method."""

import argparse
import os
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from tools import WORK, binq, run


@dataclass
class Cost:
    seconds: float
    megabytes: float


def measure(command: list[str | Path]) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"failed: {command}")
    return Cost(time.perf_counter() - started, usage.ru_maxrss / 1024)


def compare(program: Path, binary: Path, rounds: int) -> None:
    project = WORK / "speed.binq"
    run(program, "analyze", binary, "-o", project, "--force")
    # A call in the middle of the program, which the patch turns into a no-op.
    calls = "SELECT site, caller FROM calls JOIN instructions ON addr = site WHERE size = 5 AND kind = 'call'"
    middle = f"{calls} ORDER BY site LIMIT 1 OFFSET (SELECT count(*) / 2 FROM ({calls}))"
    site, function = run(program, "sql", project, middle, "--format", "csv").split()[1].split(",")
    commands: dict[str, list[str | Path]] = {
        "objdump -d": ["objdump", "-d", binary],
        "analyze": [program, "analyze", binary, "-o", project, "--force"],
        "query BINARY functions": [program, "query", binary, "functions"],
        "query BINARY stack-frames": [program, "query", binary, "stack-frames"],
        "query BINARY imports": [program, "query", binary, "imports"],
        "query PROJECT callers": [program, "query", project, "callers", f"function={function}"],
        "disasm PROJECT": [program, "disasm", project, function],
        "patch PROJECT": [program, "patch", project, "--at", site, "--bytes", "0f1f440000"],
    }
    # Rounds interleave the commands, so that a slow spell of the machine hits all alike.
    costs = [{name: measure(command) for name, command in commands.items()} for _ in range(rounds)]
    seconds = {name: statistics.median(cost[name].seconds for cost in costs) for name in commands}
    print(f"{binary.name:28}{'seconds':>9}{'/ objdump':>11}{'peak MB':>9}")
    for name in commands:
        peak = max(cost[name].megabytes for cost in costs)
        print(f"  {name:26}{seconds[name]:9.3f}{seconds[name] / seconds['objdump -d']:11.2f}{peak:9.0f}", flush=True)
    project.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binaries", nargs="*", type=Path, default=[Path("/usr/bin/python3.11")])
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    program = binq()
    for binary in arguments.binaries:
        compare(program, binary, arguments.rounds)


if __name__ == "__main__":
    main()
