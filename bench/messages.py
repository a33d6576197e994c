"""Asks `binq path --from main --prints TEXT` for the messages of system programs that messages.toml lists.

An answer counts only if it comes within the limits, and a real run of its command prints the text. In the median, a
question without such an answer counts as taking all of the time.
"""

import argparse
import statistics
import sys
import tomllib
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import answers
import commands
from answers import Answer
from commands import Command
from hazards import hazard
from tools import BENCH, binq

GROUPS = ("tuned", "held out")
OUTCOMES = ("confirmed", "WRONG", "not run", "undecided")
LIMIT_SECONDS = 60
LIMIT_MEGABYTES = 2048
# For a tool to start, and to say what stopped it.
GRACE_SECONDS = 10


@dataclass(frozen=True)
class Question:
    group: str
    program: str
    text: str
    known: Command

    def __str__(self) -> str:
        return f"{self.program}: {self.text}"

    @property
    def binary(self) -> Path:
        return Path("/usr/bin", self.program)

    def verify(self) -> None:
        """Another version of the program may not have the message."""
        if danger := hazard(self.program, self.known):
            raise SystemExit(f"{self}: the known command was not run, because {danger}")
        if not commands.run([self.binary], self.known).prints(self.text):
            raise SystemExit(f"{self}: the known command does not print that: {self.known.shell_line(self.program)}")


@dataclass(frozen=True)
class Result:
    question: Question
    answer: Answer
    outcome: str
    detail: str


def read_questions() -> list[Question]:
    groups = tomllib.loads((BENCH / "messages.toml").read_text())
    return [
        Question(group, row["program"], row["text"], read_command(row)) for group in GROUPS for row in groups[group]
    ]


def read_command(row: dict[str, Any]) -> Command:
    return Command(
        [argument.encode("latin-1") for argument in row.get("arguments", [])],
        {name: value.encode("latin-1") for name, value in row.get("environment", {}).items()},
        row.get("stdin", "").encode("latin-1"),
        {name: contents.encode("latin-1") for name, contents in row.get("files", {}).items()},
    )


def ask(tool: list[str | Path], question: Question, seconds: float) -> Result:
    options = ["--from", "main", "--prints", question.text, "--format", "json"]
    if seconds != LIMIT_SECONDS:
        options += ["--timeout", f"{seconds:g}"]
    answer = answers.ask([*tool, question.binary, *options], seconds + GRACE_SECONDS, LIMIT_MEGABYTES)
    return Result(question, answer, *judge(answer, question, seconds))


def judge(answer: Answer, question: Question, seconds: float) -> tuple[str, str]:
    if answer.verdict == "infeasible":
        return "WRONG", f"said infeasible, but this prints it: {question.known.shell_line(question.program)}"
    if not answer.confirmed:
        return "undecided", f"{answer.verdict}: {answer.reason or 'no path is confirmed'}"
    for command in answer.confirmed:
        line = command.shell_line(question.program)
        if defect := command.defect():
            return "WRONG", f"{defect}: {line}"
        if danger := hazard(question.program, command):
            return "not run", f"{danger}: {line}"
        run = commands.run([question.binary], command)
        if not run.prints(question.text):
            return "WRONG", f"{line}  printed {(run.stderr or run.stdout)[:120]!r}"
    if answer.seconds > seconds or answer.megabytes > LIMIT_MEGABYTES:
        return "undecided", f"over the limits: {line}"
    # Many programs repeat a bad argument in their complaint, which prints the text without reaching the message.
    inputs = (*command.arguments, *command.environment.values(), command.stdin, *command.files.values())
    is_echo = any(question.text.encode() in text for text in inputs)
    return "confirmed", f"{line}  (the text is in the inputs)" if is_echo else line


def summarise(results: dict[str, list[Result]], seconds: float) -> None:
    print(f"\n{'':16}", *(f"{title:>10}" for title in ("questions", *OUTCOMES)), "  median seconds   peak MB")
    for group in GROUPS:
        for tool, column in results.items():
            if chosen := [result for result in column if result.question.group == group]:
                counts = [len(chosen), *(sum(result.outcome == outcome for result in chosen) for outcome in OUTCOMES)]
                times = (result.answer.seconds if result.outcome == "confirmed" else seconds for result in chosen)
                peak = max(result.answer.megabytes for result in chosen)
                cells = (f"{count:10}" for count in counts)
                print(f"{group:10}{tool:6}", *cells, f"{statistics.median(times):16.2f}{peak:10.0f}")


def main() -> None:
    installed = ["binq", *(["angr"] if find_spec("angr") else [])]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", help="ask only about these programs")
    parser.add_argument("--group", choices=GROUPS, help="ask only the questions of this group")
    parser.add_argument("--text", default="", help="ask only for the messages with this in them")
    parser.add_argument("--tools", nargs="+", choices=installed, default=installed)
    parser.add_argument("--timeout", type=float, default=LIMIT_SECONDS, metavar="SECONDS", help="for each question")
    arguments = parser.parse_args()
    asked = [
        question
        for question in read_questions()
        if question.program in (arguments.programs or [question.program])
        and arguments.group in (None, question.group)
        and arguments.text in question.text
    ]
    if not asked:
        raise SystemExit("no question in messages.toml passes these filters")
    for question in asked:
        question.verify()
    tools: dict[str, list[str | Path]] = {
        tool: [binq(), "path"] if tool == "binq" else [sys.executable, BENCH / "messages_angr.py"]
        for tool in arguments.tools
    }
    results: dict[str, list[Result]] = {tool: [] for tool in tools}
    for question in asked:
        for tool, column in results.items():
            result = ask(tools[tool], question, arguments.timeout)
            column.append(result)
            cost = f"{result.answer.seconds:6.2f} s{result.answer.megabytes:6.0f} MB"
            print(f"{tool:6}{result.outcome:11}{question!s:48.46}{cost}  {result.detail}", flush=True)
    summarise(results, arguments.timeout)
    ours = results.get("binq", [])
    if failures := sum(result.outcome == "WRONG" or result.answer.verdict == answers.CRASHED for result in ours):
        raise SystemExit(f"\nbinq was WRONG or crashed on {failures} of {len(ours)} questions")


if __name__ == "__main__":
    main()
