"""Compiles real C programs, keeps the truth about them, and strips them."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tools import BENCH, WORK, run

BARE = "-fno-asynchronous-unwind-tables -fno-unwind-tables"


@dataclass(frozen=True)
class Program:
    crate: str
    folder: str
    flags: str = ""


@dataclass(frozen=True)
class Build:
    program: str
    name: str
    compiler: str
    flags: str
    # The prefix of the binutils that read it.
    binutils: str = ""

    def __str__(self) -> str:
        return f"{self.program}-{self.name}"


@dataclass
class Facts:
    """What is in `.text`, by the compiler or by a tool."""

    functions: set[int]
    instructions: set[int]
    tables: set[frozenset[int]]


@dataclass
class Truth:
    facts: Facts
    text: range
    # What counts neither way: the starts of cold parts, and no-ops.
    cold: set[int]
    padding: set[int]


PROGRAMS = {
    "lua": Program("lua-src", "lua-5.4.9"),
    "sqlite": Program("libsqlite3-sys", "sqlite3", "-DSQLITE_THREADSAFE=0 -DSQLITE_OMIT_LOAD_EXTENSION"),
    "zlib": Program("libz-sys", "src/zlib", "-DHAVE_UNISTD_H"),
}

BUILDS = [
    Build("lua", "gcc-O2", "gcc", "-O2"),
    Build("lua", "gcc-O0-bare", "gcc", f"-O0 {BARE}"),
    Build("lua", "gcc-O2-bare", "gcc", f"-O2 {BARE}"),
    Build("lua", "gcc-Os-nopie-bare", "gcc", f"-Os -fno-pie -no-pie {BARE}"),
    Build("lua", "clang-O2", "clang", "-O2"),
    Build("lua", "clang-O3-bare", "clang", f"-O3 {BARE}"),
    Build("lua", "gcc-O2-static", "gcc", "-O2 -static"),
    Build("sqlite", "gcc-O2", "gcc", "-O2"),
    Build("sqlite", "clang-Os-bare", "clang", f"-Os {BARE}"),
    Build("zlib", "gcc-O3", "gcc", "-O3 -fcf-protection"),
    Build("zlib", "clang-O1-bare", "clang", f"-O1 -fno-pie -no-pie {BARE}"),
]

LABEL = r"\.?L(?:\d+|BB\d+_\d+|tmp\d+)"
ENTRY = re.compile(rf"\s+\.(?:byte|2byte|hword|short|4byte|word|long|xword|quad)\s+\(?({LABEL})\b")
NO_OP = re.compile(r"(data16 |cs )*(nop|int3|xchg +%ax,%ax|lea +(%cs:)?0x0\((%e..)(,%eiz,1)?\),\5|mov +%esi,%esi|udf)")


def stripped(build: Build) -> Path:
    """The stripped binary, which is built the first time."""
    folder = WORK / "corpus" / str(build)
    if not (folder / "stripped").exists():
        folder.mkdir(parents=True, exist_ok=True)
        _compile(build, folder)
        run(f"{build.binutils}strip", "-o", folder / "stripped", folder / "full")
    return folder / "stripped"


def truth(build: Build) -> Truth:
    folder = stripped(build).parent
    return truth_of(folder / "full", json.loads((folder / "tables.json").read_text()), build.binutils)


def truth_of(full: Path, named_tables: list[list[str]], binutils: str = "") -> Truth:
    """What an unstripped file says of itself."""
    objdump = f"{binutils}objdump"
    header = next(line.split() for line in run(objdump, "-h", full).splitlines() if " .text " in line)
    text = range(int(header[3], 16), int(header[3], 16) + int(header[2], 16))
    functions: set[int] = set()
    cold: set[int] = set()
    labels: dict[str, int] = {}
    for fields in (line.split() for line in run(f"{binutils}readelf", "-sW", full).splitlines()):
        if len(fields) >= 8 and fields[3] in ("FUNC", "IFUNC", "NOTYPE") and int(fields[1], 16) in text:
            labels[fields[-1]] = int(fields[1], 16)
            if fields[3] != "NOTYPE":
                (cold if ".cold" in fields[-1] else functions).add(int(fields[1], 16))
    instructions: set[int] = set()
    padding: set[int] = set()
    for line in run(objdump, "-d", "--no-show-raw-insn", "-j", ".text", full).splitlines():
        if found := re.match(r" *([0-9a-f]+):\t(.+)", line):
            (padding if NO_OP.match(found[2]) else instructions).add(int(found[1], 16))
    tables = {frozenset(labels[label] for label in table if label in labels) for table in named_tables}
    return Truth(Facts(functions, instructions, tables - {frozenset()}), text, cold, padding)


@cache
def _crates() -> dict[str, Path]:
    metadata = run("cargo", "metadata", "--format-version=1", "--manifest-path", BENCH / "sources" / "Cargo.toml")
    return {package["name"]: Path(package["manifest_path"]).parent for package in json.loads(metadata)["packages"]}


def _compile(build: Build, folder: Path) -> None:
    program = PROGRAMS[build.program]
    source = _crates()[program.crate] / program.folder
    files = [file for file in sorted(source.glob("*.c")) if not file.name.startswith("wasm")]
    compiler = [*build.compiler.split(), *build.flags.split(), *program.flags.split(), "-w", f"-I{source}"]

    def assemble(numbered: tuple[int, Path]) -> tuple[Path, list[list[str]]]:
        assembly = folder / f"{numbered[0]}.s"
        text, tables = _mark_tables(run(*compiler, "-S", "-o", "-", numbered[1]), f"entry{numbered[0]}_")
        assembly.write_text(text)
        return assembly, tables

    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(assemble, enumerate([*files, BENCH / "drivers" / f"{build.program}.c"])))
    run(*compiler, "-o", folder / "full", *(assembly for assembly, _ in parts), "-lm")
    (folder / "tables.json").write_text(json.dumps([table for _, tables in parts for table in tables]))


def _mark_tables(assembly: str, prefix: str) -> tuple[str, list[list[str]]]:
    """Gives the label of each table entry a symbol, and returns the tables as lists of those symbols."""
    tables: list[list[str]] = [[]]
    for line in assembly.splitlines():
        if entry := ENTRY.match(line):
            tables[-1].append(entry[1])
        elif tables[-1] and re.match(r"[\w.$]+:", line):
            tables.append([])
    used = {label for table in tables for label in table}

    def symbol(label: str) -> str:
        return prefix + label.lstrip(".")

    def mark(definition: re.Match[str]) -> str:
        return f"{symbol(definition[1])}:\n{definition[0]}" if definition[1] in used else definition[0]

    marked = re.sub(rf"^({LABEL}):", mark, assembly, flags=re.MULTILINE)
    return marked, [[symbol(label) for label in table] for table in tables if table]
