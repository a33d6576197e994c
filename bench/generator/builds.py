"""Draws a compiler and its flags."""

import shutil
from random import Random

from questions import Build

NATIVE = ("gcc", "clang")
CROSS = {
    "i686-linux-gnu-gcc": "qemu-i386 -L /usr/i686-linux-gnu",
    "aarch64-linux-gnu-gcc": "qemu-aarch64 -L /usr/aarch64-linux-gnu",
}


def draw_build(seed: int, is_cross: bool) -> Build:
    """A seed has the same flags whichever compilers there are, and a native build is the same with `is_cross`."""
    random = Random(f"build {seed}")
    level = random.choice(["-O0", "-O1", "-O2", "-O2", "-O3", "-Os"])
    flags = [
        level,
        random.choice(["-fPIE -pie", "-fno-PIE -no-pie"]),
        random.choice(["-fno-stack-protector", "-fstack-protector-strong", "-fstack-protector-all"]),
    ]
    if random.random() < 0.4 and level != "-O0":
        flags.append("-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2")
    if random.random() < 0.15:
        flags.append("-fno-plt")
    if random.random() < 0.15:
        flags.append("-fno-builtin")
    compiler = random.choice(NATIVE)
    if not shutil.which(compiler):
        compiler = "gcc"
    if is_cross and random.random() < 0.4:
        compiler = random.choice(list(CROSS))
    return Build(f"{compiler} {level}", " ".join([compiler, *flags]), CROSS.get(compiler, ""))
