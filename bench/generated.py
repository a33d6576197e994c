"""Tests `binq path` on generated programs: runs each on random inputs, and asks about what the runs reached.

It is a failure if binq calls a reached place infeasible, if a confirmed command misses its place in a real run, or if
binq crashes. The same holds for the texts that the runs printed.
"""

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random

import answers
import commands
import generator
from answers import Answer
from commands import Command, Run
from generator.builds import CROSS, draw_build
from generator.program import Program
from questions import Build
from tools import binq

FAILURES = ("INFEASIBLE", "WRONG", "CRASHED")
OUTCOMES = ("confirmed", "unconfirmed", *FAILURES)
UNPLANNED_RUNS = 6
SHARE_ASKED_FOR_TEXT = 0.25
LIMIT_MEGABYTES = 2048
# For binq to say what stopped it.
GRACE_SECONDS = 10
PROGRESS_PROGRAMS = 500


@dataclass(frozen=True)
class Question:
    """The option is `--to` or `--prints`. The known command got to the goal in a real run."""

    option: str
    goal: str
    known: Command

    def is_met(self, run: Run) -> bool:
        return self.goal in generator.places_reached(run.stderr) if self.option == "--to" else run.prints(self.goal)


@dataclass(frozen=True)
class Result:
    seed: int
    build: Build
    question: Question
    outcome: str
    seconds: float
    detail: str

    def __str__(self) -> str:
        asked = shlex.join([self.question.option, self.question.goal])
        return (
            f"{self.outcome:12}seed {self.seed:<6}{self.build.name:11} {asked:14}{self.seconds:6.2f} s  {self.detail}"
        )


def examine(seed: int, settings: argparse.Namespace) -> list[Result]:
    program, source = generator.generate(seed)
    build = draw_build(seed, settings.cross)
    with tempfile.TemporaryDirectory(prefix="binq-generated-") as name:
        folder = Path(name)
        (folder / "program.c").write_text(source)
        built = subprocess.run(build_line(build), cwd=folder, capture_output=True, text=True, check=False)
        if built.returncode != 0:
            raise SystemExit(f"seed {seed} does not build with {build.compiler}:\n{built.stderr}")
        # The runs are unprivileged.
        for path in (folder, folder / "program"):
            path.chmod(0o755)
        # A run has no PATH to find the emulator in.
        emulator = [
            (shutil.which(word) or word) if index == 0 else word for index, word in enumerate(build.emulator.split())
        ]
        launcher = [*emulator, str(folder / "program")]
        results = []
        for question in choose_questions(seed, program, launcher, settings.places):
            asked = [settings.binq, "path", launcher[-1], *binq_options(question, settings), "--format", "json"]
            answer = answers.ask(asked, settings.timeout + GRACE_SECONDS, LIMIT_MEGABYTES)
            outcome, detail = judge(answer, question, launcher)
            results.append(Result(seed, build, question, outcome, answer.seconds, detail))
            if settings.keep and outcome != "confirmed":
                keep(results[-1], folder, settings)
        return results


def build_line(build: Build) -> list[str]:
    return [
        *build.compiler.split(),
        "-Werror=implicit-function-declaration",
        "-pipe",
        "program.c",
        "-o",
        "program",
        "-lm",
    ]


def binq_options(question: Question, settings: argparse.Namespace) -> list[str]:
    work = ["--max-work", str(settings.max_work)] if settings.max_work else []
    return ["--from", "main", question.option, question.goal, "--timeout", str(settings.timeout), *work]


def choose_questions(seed: int, program: Program, launcher: list[str], places: int) -> list[Question]:
    random = Random(f"runs {seed}")
    plans = [*program.plans.values(), *[{}] * UNPLANNED_RUNS]
    empty = Command()
    reached: dict[str, list[Command]] = defaultdict(list)
    printed: dict[str, list[Command]] = defaultdict(list)
    for command in [empty, *(program.draw_command(plan, random) for plan in plans)]:
        run = commands.run(launcher, command)
        if run.status is None or run.status < 0:
            raise SystemExit(f"seed {seed} is faulty, for it crashes or hangs: {command.shell_line('./program')}")
        for place in generator.places_reached(run.stderr):
            reached[place].append(command)
        for note in generator.notes_printed(run.stdout) | generator.notes_printed(run.stderr):
            printed[note].append(command)

    def rarest(option: str, goals: dict[str, list[Command]], count: int) -> list[Question]:
        # A goal that needs no input at all comes last.
        order = sorted(sorted(goals), key=lambda goal: (empty in goals[goal], len(goals[goal]), random.random()))
        return [Question(option, goal, goals[goal][0]) for goal in order[:count]]

    texts = rarest("--prints", printed, int(random.random() < SHARE_ASKED_FOR_TEXT))
    return rarest("--to", reached, places) + texts


def judge(answer: Answer, question: Question, launcher: list[str]) -> tuple[str, str]:
    if answer.verdict == answers.CRASHED:
        return "CRASHED", answer.reason
    if answer.verdict == "infeasible":
        return "INFEASIBLE", f"but this gets there: {question.known.shell_line('./program')}"
    for command in answer.confirmed:
        if command.defect() or not question.is_met(commands.run(launcher, command)):
            return "WRONG", f"{command.defect() or 'this misses it'}: {command.shell_line('./program')}"
    if not answer.confirmed:
        return "unconfirmed", f"{answer.verdict}: {answer.reason or 'no path is confirmed'}"
    return "confirmed", answer.confirmed[0].shell_line("./program")


def keep(result: Result, built: Path, settings: argparse.Namespace) -> None:
    """Saves the program, and a script that asks the question again and passes its own arguments on to binq."""
    question, folder = result.question, settings.keep / str(result.seed)
    shutil.copytree(built, folder, dirs_exist_ok=True)
    script = folder / f"{question.goal if question.option == '--to' else 'prints'}.sh"
    lines = [
        "#!/bin/sh",
        f"# {result.outcome}: {' '.join(result.detail.splitlines())}",
        f"# A command that gets there: {question.known.shell_line('./program')}",
        f"binq=${{BINQ:-{shlex.quote(str(settings.binq))}}}",
        'folder=$(dirname "$0")',
        f'[ -e "$folder/program" ] || (cd "$folder" && {shlex.join(build_line(result.build))}) || exit',
        f'exec "$binq" path "$folder/program" {shlex.join(binq_options(question, settings))} "$@"',
    ]
    script.write_text("\n".join(lines) + "\n")
    script.chmod(0o755)


def summarise(results: list[Result]) -> None:
    print(f"\n{'':7}", *(f"{title:>11}" for title in ("asked", *OUTCOMES, "share", "median s", "mean s")))
    for title, option in (("places", "--to"), ("texts", "--prints")):
        if chosen := [result for result in results if result.question.option == option]:
            counts = Counter(result.outcome for result in chosen)
            times = [result.seconds for result in chosen]
            cells = (f"{count:11}" for count in (len(chosen), *(counts[outcome] for outcome in OUTCOMES)))
            share = counts["confirmed"] / len(chosen)
            print(
                f"{title:7}", *cells, f"{share:11.1%} {statistics.median(times):11.3f} {statistics.mean(times):11.3f}"
            )


def seeds(text: str) -> range:
    first, dots, end = text.partition("..")
    return range(int(first), int(end) if dots else int(first) + 1)


def parse_settings() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=seeds, default=range(100), metavar="A..B", help="from A up to but without B, or one seed")
    add("--jobs", type=int, default=os.cpu_count(), metavar="N", help="programs at a time")
    add("--places", type=int, default=2, metavar="K", help="places to ask about in each program")
    add("--timeout", type=int, default=10, metavar="SECONDS", help="binq's time for each question")
    add("--max-work", type=int, metavar="N", help="binq's work for each question, which is the same on every machine")
    add("--cross", action="store_true", help="also build for x86 and AArch64, and run those under qemu")
    add("--keep", type=Path, metavar="DIR", help="save each question that is not confirmed, as DIR/SEED/PLACE.sh")
    add("--least-confirmed", type=float, default=0, metavar="PERCENT", help="fail if fewer places are confirmed")
    add("--verbose", action="store_true", help="also list the confirmed questions")
    add("--source", action="store_true", help="only print the programs")
    return parser.parse_args()


def main() -> None:
    settings = parse_settings()
    if settings.source:
        print(*(generator.generate(seed)[1] for seed in settings.seeds), sep="\n", end="")
        return
    needed = ["gcc", *([*CROSS, *(line.split()[0] for line in CROSS.values())] if settings.cross else [])]
    if missing := [tool for tool in needed if not shutil.which(tool)]:
        raise SystemExit(f"not installed: {', '.join(missing)}\n  `scripts/install.sh bench` installs them")
    settings.binq = binq().absolute()
    results: list[Result] = []
    with ProcessPoolExecutor(settings.jobs) as pool:
        for done, batch in enumerate(pool.map(partial(examine, settings=settings), settings.seeds), start=1):
            results += batch
            for result in batch:
                if settings.verbose or result.outcome != "confirmed":
                    print(result, flush=True)
            if done % PROGRESS_PROGRAMS == 0:
                print(f"{done} of {len(settings.seeds)} programs", flush=True)
    summarise(results)
    if failures := sum(result.outcome in FAILURES for result in results):
        raise SystemExit(f"\nbinq failed on {failures} of {len(results)} questions")
    confirmed = [result.outcome == "confirmed" for result in results if result.question.option == "--to"]
    if not confirmed:
        raise SystemExit("no run reached a place, so nothing was tested")
    if 100 * sum(confirmed) < settings.least_confirmed * len(confirmed):
        raise SystemExit(f"\nfewer than {settings.least_confirmed:g}% of the places are confirmed")


if __name__ == "__main__":
    main()
