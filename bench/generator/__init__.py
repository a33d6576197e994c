"""Makes small C programs from seeds, with marked places, and commands that are likely to reach those places.

On every input, a program is free of undefined behaviour and does not depend on addresses or on the time.
"""

import re
from random import Random
from textwrap import indent

from generator import inputs, statements
from generator.program import Program

# Only what a program uses is included, because reading headers is much of the time of a build.
HEADERS = {
    "ctype.h": r"\b(is(alpha|digit|upper|lower|xdigit|punct)|to(upper|lower))\(",
    "errno.h": r"\berrno\b",
    "error.h": r"\berror\(",
    "fcntl.h": r"\bO_RDONLY\b",
    "getopt.h": r"\bgetopt_long",
    "libintl.h": r"\bgettext\(",
    "locale.h": r"\bsetlocale\(",
    "math.h": r"\b(sin|cos|atan|exp|log|sqrt|pow|fmod|hypot)\(",
    "setjmp.h": r"\bjmp_buf\b",
    "stdio.h": "",
    "stdlib.h": "",
    "string.h": "",
    "strings.h": r"\bstrn?casecmp\(",
    "sys/mman.h": r"\bmmap\(",
    "sys/stat.h": r"\bstruct stat\b",
    "unistd.h": "",
    "wchar.h": r"\bwchar_t\b",
}

# Each place writes another text, so no compiler can merge two of them. `noipa` keeps gcc from cloning a place.
PLACE_MACRO = r"""#ifdef __clang__
#define OPAQUE __attribute__((noinline))
#else
#define OPAQUE __attribute__((noipa))
#endif
#define PLACE(name) OPAQUE void name(void) { if (write(2, "<" #name ">\n", sizeof #name + 2) < 0) return; }
"""


def generate(seed: int) -> tuple[Program, str]:
    """The program and its source."""
    program = Program(Random(f"program {seed}"))
    start = inputs.read_inputs(program)
    body = statements.main_body(program)
    main = f"int main(int argc, char **argv) {{\n{indent(start + body, '    ')}    return 0;\n}}\n"
    code = "\n".join([*program.definitions, main])
    includes = "".join(f"#include <{header}>\n" for header, use in HEADERS.items() if re.search(use, code))
    places = "".join(f"PLACE({place})\n" for place in program.plans)
    return program, f"// Seed {seed} of bench/generated.py.\n{includes}\n{PLACE_MACRO}{places}\n{code}"


def places_reached(stderr: bytes) -> set[str]:
    return {name.decode() for name in re.findall(rb"<(place_\d+)>\n", stderr)}


def notes_printed(output: bytes) -> set[str]:
    """The program's own messages, each up to its first byte that is not printable."""
    return {note.decode() for note in re.findall(rb"note \d+: [ -~]*", output)}
