"""What an unstripped file says of itself, by binutils."""

import json
import re
from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

from tools import run

NO_OP = re.compile(
    r"(data16 |cs )*(nop|int3|xchg +%ax,%ax|lea +(%cs:)?0x0\((%e..)(,%eiz,1)?\),\4|mov +%esi,%esi|udf|\.word|\.inst)"
)


@dataclass
class Facts:
    """What is in a program, by the compiler or by a tool."""

    functions: set[int] = field(default_factory=set)
    instructions: set[int] = field(default_factory=set)
    tables: set[frozenset[int]] = field(default_factory=set)


@dataclass
class Truth:
    facts: Facts
    text: range
    # What counts neither way: the starts of cold parts and of the linker's thunks, and no-ops.
    neither: set[int]
    padding: set[int]
    # Each function and cold part, sorted, and whether its assembly was at hand.
    starts: list[tuple[int, bool]]

    def knows_tables_at(self, addr: int) -> bool:
        return addr in self.text and self.starts[bisect_right(self.starts, (addr, True)) - 1][1]


def read(full: Path, binutils: str = "", assembly: Path | None = None) -> Truth:
    objdump = f"{binutils}objdump"
    header = next(line.split() for line in run(objdump, "-h", full).splitlines() if " .text " in line)
    start = int(header[3], 16)
    symbols = _coff_symbols(objdump, full, start) if full.read_bytes()[:2] == b"MZ" else _elf_symbols(binutils, full)
    # mingw puts its lists of constructors at the end of the code.
    end = min([start + int(header[2], 16)] + [addr for addr, name, _ in symbols if name.endswith("_CTOR_LIST__")])
    text = range(start, end if end > start else start + int(header[2], 16))
    symbols = [symbol for symbol in symbols if symbol[0] in text]
    facts = Facts({addr for addr, name, kind in symbols if kind == "function" and ".cold" not in name})
    neither = {addr for addr, name, kind in symbols if kind == "thunk" or ".cold" in name} - facts.functions
    padding: set[int] = set()
    for line in run(objdump, "-d", "--no-show-raw-insn", "-j", ".text", full).splitlines():
        if (found := re.match(r" *([0-9a-f]+):\t(.+)", line)) and int(found[1], 16) in text:
            (padding if NO_OP.match(found[2]) else facts.instructions).add(int(found[1], 16))
    compiled = json.loads(assembly.read_text()) if assembly else {"tables": [], "labels": []}
    labels = {name: addr for addr, name, _ in symbols}
    facts.tables = {frozenset(labels[label] for label in table if label in labels) for table in compiled["tables"]}
    facts.tables.discard(frozenset())
    own = set(compiled["labels"])
    starts = sorted({(start, False)} | {(addr, name in own) for addr, name, kind in symbols if kind == "function"})
    return Truth(facts, text, neither, padding, starts)


def _elf_symbols(binutils: str, full: Path) -> list[tuple[int, str, str]]:
    rows = (line.split() for line in run(f"{binutils}readelf", "-sW", full).splitlines())
    kinds = {"FUNC": "function", "IFUNC": "function", "NOTYPE": "label"}
    return [(int(row[1], 16), row[-1], kinds[row[3]]) for row in rows if len(row) >= 8 and row[3] in kinds]


def _coff_symbols(objdump: str, full: Path, text: int) -> list[tuple[int, str, str]]:
    pattern = r"\(sec +1\).*\(ty +(\w+)\)\(scl +(\d+)\).* 0x([0-9a-f]+) (\S+)"

    def kind(declared: str, storage: str) -> str:
        return "function" if declared == "20" else "thunk" if storage == "2" else "label"

    found = re.findall(pattern, run(objdump, "-t", full))
    return [(text + int(offset, 16), name, kind(declared, storage)) for declared, storage, offset, name in found]
