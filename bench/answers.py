"""Runs a tool that answers a path question in binq's JSON, under limits of time and memory."""

import json
import os
import resource
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from commands import Command

POLL_SECONDS = 0.1
# The verdicts of a tool that gave none.
CRASHED = "crashed"
STOPPED = "stopped"


@dataclass(frozen=True)
class Answer:
    """`confirmed` has the command of each confirmed path."""

    verdict: str
    reason: str
    seconds: float
    megabytes: float
    confirmed: list[Command] = field(default_factory=list)


def ask(tool: Sequence[str | Path], most_seconds: float, most_megabytes: float) -> Answer:
    """The time is that of the whole process, unless the answer has `seconds` of its own."""
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(tool, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        limit = _wait(process.pid, started + most_seconds, most_megabytes)
        if limit:
            os.kill(process.pid, signal.SIGKILL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        seconds, megabytes = time.perf_counter() - started, usage.ru_maxrss / 1024
        stdout.seek(0)
        stderr.seek(0)
        output, errors = stdout.read(), " ".join(stderr.read().decode(errors="replace").split())
    if limit:
        return Answer(STOPPED, limit, seconds, megabytes)
    if process.returncode != 0:
        return Answer(CRASHED, f"status {process.returncode}: {errors[-400:]}", seconds, megabytes)
    try:
        answer = json.loads(output)
        confirmed = [Command.from_json(path["command"]) for path in answer["paths"] if path.get("confirmed")]
        reason = str(answer.get("reason") or "")
        return Answer(answer["verdict"], reason, answer.get("seconds", seconds), megabytes, confirmed)
    except (ValueError, KeyError, TypeError) as error:
        return Answer(CRASHED, f"the answer is malformed: {error!r}", seconds, megabytes)


def _wait(pid: int, deadline: float, most_megabytes: float) -> str | None:
    """The limit that the process hits before it ends, if any."""
    ended = os.pidfd_open(pid)
    try:
        while not select.select([ended], [], [], POLL_SECONDS)[0]:
            if time.perf_counter() > deadline:
                return "out of time"
            # An rlimit would also count address space that is only reserved, as the stacks of threads are.
            resident_pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
            if resident_pages * resource.getpagesize() > most_megabytes * 2**20:
                return "out of memory"
        return None
    finally:
        os.close(ended)
