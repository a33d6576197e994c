"""Where things are, and running other programs."""

import os
import subprocess
from pathlib import Path

BENCH = Path(__file__).resolve().parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", BENCH.parent / "target"))
WORK = TARGET / "bench"


def run(*command: str | Path) -> str:
    """The standard output of a command that has to succeed."""
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode != 0:
        raise SystemExit(f"failed: {' '.join(map(str, command))}\n{done.stderr}")
    return done.stdout


def binq() -> Path:
    """The program named by BINQ, or else a fresh release build."""
    if "BINQ" in os.environ:
        return Path(os.environ["BINQ"])
    run("cargo", "build", "--release", "--locked", "--quiet", "--manifest-path", BENCH.parent / "Cargo.toml")
    return TARGET / "release" / "binq"
