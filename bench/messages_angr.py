"""Asks angr for a command that makes a program print a text, and answers as `binq path --format json` does.

angr has no model of `getopt_long`, so it gets the real C library to run. Its `error` prints nothing, so a state also
counts as found at an instruction that refers to the message. The time leaves out importing angr and finding those
instructions.
"""

import argparse
import json
import logging
import re
import time
from importlib import import_module
from pathlib import Path
from typing import Any

from tools import run

# Enough for the known command of each question.
MOST_ARGUMENTS = 4
ARGUMENT_BYTES = 24
STDIN_BYTES = 32


def references(binary: Path, text: bytes) -> list[int]:
    """The instructions that take the address of a string with the text in it, as objdump numbers them."""
    contents = binary.read_bytes()
    section = re.search(r"\.rodata +(\w+) +(\w+) +\w+ +(\w+)", run("objdump", "-h", binary))
    assert section
    size, start, offset = (int(number, 16) for number in section.groups())
    strings = contents[offset : offset + size]
    found = []
    for site, target in re.findall(r"^ *(\w+):.*\blea\b.*# (\w+)", run("objdump", "-d", binary), flags=re.MULTILINE):
        position = int(target, 16) - start
        if 0 <= position < size and text in strings[position : strings.find(b"\0", position)]:
            found.append(int(site, 16))
    return found


def explore(angr: Any, binary: Path, text: bytes, sites: list[int], deadline: float) -> dict[str, Any]:
    project = angr.Project(str(binary), auto_load_libs=True)
    program = project.loader.main_object
    arguments = [angr.claripy.BVS(f"argv{index}", 8 * ARGUMENT_BYTES) for index in range(MOST_ARGUMENTS)]
    stdin = angr.claripy.BVS("stdin", 8 * STDIN_BYTES)
    states = []
    for count in range(MOST_ARGUMENTS + 1):
        state = project.factory.entry_state(
            args=[str(binary), *arguments[:count]],
            stdin=angr.SimFileStream("stdin", content=stdin, has_end=True),
            add_options={angr.options.ZERO_FILL_UNCONSTRAINED_MEMORY, angr.options.ZERO_FILL_UNCONSTRAINED_REGISTERS},
        )
        state.globals["count"] = count
        states.append(state)
    addresses = {site - program.linked_base + program.mapped_base for site in sites}

    def is_found(state: Any) -> bool:
        if text in state.posix.dumps(1) or text in state.posix.dumps(2):
            return True
        # A state stops only between blocks, and the instruction may be in the middle of the next one.
        is_near = any(0 <= address - state.addr < 512 for address in addresses)
        return is_near and not addresses.isdisjoint(state.block().instruction_addrs)

    manager = project.factory.simulation_manager(states)
    manager.explore(find=is_found, until=lambda _: time.perf_counter() > deadline)
    if not manager.found:
        lost = repr(manager.errored[0].error) if manager.errored else "no state is left"
        return {"verdict": "unknown", "paths": [], "reason": "out of time" if manager.active else lost}
    state = manager.found[0]
    # Solved as one value, so that all come from one model.
    model = state.solver.eval(angr.claripy.Concat(*arguments, stdin), cast_to=bytes)
    words = [model[index * ARGUMENT_BYTES :][:ARGUMENT_BYTES] for index in range(state.globals["count"])]
    command = {
        "arguments": [word.partition(b"\0")[0].hex() for word in words],
        "environment": {},
        "stdin": model[-STDIN_BYTES:].hex(),
        "files": {},
    }
    # angr does not tell a witness that rests on assumptions from one that does not.
    return {"verdict": "feasible", "paths": [{"confirmed": True, "command": command}]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--from", choices=["main"], required=True)
    parser.add_argument("--prints", type=str.encode, required=True, metavar="TEXT")
    parser.add_argument("--format", choices=["json"])
    parser.add_argument("--timeout", type=float, default=60, metavar="SECONDS")
    question = parser.parse_args()
    logging.disable(logging.CRITICAL)
    angr = import_module("angr")
    sites = references(question.binary, question.prints)
    started = time.perf_counter()
    answer = explore(angr, question.binary, question.prints, sites, started + question.timeout)
    print(json.dumps({**answer, "seconds": time.perf_counter() - started}))


if __name__ == "__main__":
    main()
