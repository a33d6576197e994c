"""Tests of a string as a number. Each gives the body of `int check(const char *text)`, and a text that passes.

`atoi` and `sscanf` are undefined for a number out of range, so they only see short ones.
"""

import ctypes
import math
from collections.abc import Callable

from generator.program import Program, fill

# Each is of a digit.
FORMULAS: dict[str, Callable[[int], float]] = {
    "sin(digit)": math.sin,
    "cos(digit)": math.cos,
    "atan(digit)": math.atan,
    "sqrt(digit)": math.sqrt,
    "exp(digit / 4)": lambda digit: math.exp(digit / 4),
    "log(digit + 1)": lambda digit: math.log(digit + 1),
    "pow(1.3, digit)": lambda digit: 1.3**digit,
    "hypot(digit, 2.5)": lambda digit: math.hypot(digit, 2.5),
    "fmod(digit * 7, 4.5)": lambda digit: math.fmod(digit * 7, 4.5),
}


def integer(program: Program) -> tuple[str, str]:
    random = program.random
    value, base = random.randint(2, random.choice([99, 9999, 999999])), random.choice([10, 10, 10, 16, 8, 0])
    parser = random.choice(["strtol", "strtol", "strtoul", "strtoll", "strtoull"])
    suffix = random.choice(["", "", "k", "M"])
    template = """
        char *end;
        errno = 0;
        unsigned long long value = $parser(text, &end, $base);
        if (errno || end == text || *end != $suffix) return 0;
        return $test;
    """
    test = _arithmetic(program, value)
    body = fill(template, parser=parser, base=base, suffix=f"'{suffix}'" if suffix else 0, test=test)
    return body, format(value, {10: "d", 16: "x", 8: "o", 0: "#x"}[base]) + suffix


def short_integer(program: Program) -> tuple[str, str]:
    value = program.random.randint(2, 9999)
    template = """
        if (strlen(text) > 8) return 0;
        long long value = $parser(text);
        return $test;
    """
    parser = program.random.choice(["atoi", "atol"])
    if program.chance(0.3):
        return fill(template, parser=parser, test=f"value == -{value}"), f"-{value}"
    return fill(template, parser=parser, test=_arithmetic(program, value)), str(value)


def overflow(_: Program) -> tuple[str, str]:
    return "errno = 0;\nlong value = strtol(text, NULL, 10);\nreturn errno == ERANGE && value > 0;", "9" * 19


def real(program: Program) -> tuple[str, str]:
    value = program.random.randint(1, 400) / 4
    test = program.random.choice([f"value == {value}", f"value > {value - 0.2:.2f} && value < {value + 0.2:.2f}"])
    return f"char *end;\ndouble value = strtod(text, &end);\nreturn !*end && {test};", str(value)


def scanning(program: Program) -> tuple[str, str]:
    first, second, word = program.random.randint(1, 999), program.random.randint(1, 255), program.word(1, 4)
    mark = program.random.choice(",:x/")
    pair = f"""
        int first, second;
        if (sscanf(text, "%4d{mark}%4d", &first, &second) != 2) return 0;
        return first + second == {first + second} && second == {second};
    """
    setting = f"""
        char key[8];
        unsigned value;
        return sscanf(text, "%7[a-z]=%4x", key, &value) == 2 && strcmp(key, "{word}") == 0 && value == {second};
    """
    unit = f"""
        unsigned value;
        char unit;
        return sscanf(text, "%5u%c", &value, &unit) == 2 && value == {first} && unit == '{word[0]}';
    """
    ways = [(pair, f"{first}{mark}{second}"), (setting, f"{word}={second:x}"), (unit, f"{first}{word[0]}")]
    template, example = program.random.choice(ways)
    return fill(template), example


def formatting(program: Program) -> tuple[str, str]:
    random = program.random
    value, layout = random.randint(10, 9999), random.choice(["%d", "%x", "%05d", "<%o>", "n=%-6u|", "%+d", "%#X"])
    made = layout % value
    index = random.randrange(len(made))
    tests = [f'strcmp(made, "{made}") == 0', f"length == {len(made)} && made[{index}] == '{made[index]}'"]
    template = """
        char made[24];
        int length = snprintf(made, sizeof made, "$layout", (int)(strtoul(text, NULL, 10) & 0xffff));
        return $test;
    """
    return fill(template, layout=layout, test=random.choice(tests)), str(value)


def formatting_text(program: Program) -> tuple[str, str]:
    word = program.word(2, 5)
    template = """
        char made[32];
        sprintf(made, "[%.8s]%zu", text, strlen(text) % 100);
        return strcmp(made, "[$word]$size") == 0;
    """
    return fill(template, word=word, size=len(word)), word


def dice(program: Program) -> tuple[str, str]:
    seed, throws = program.random.randint(1, 99999), program.random.randint(1, 4)
    library = ctypes.CDLL(None)
    library.srand(seed)
    template = """
        srand($seed);
        for (int index = 0; index < $throws; index++)
            if (text[index] != 'a' + rand() % 26) return 0;
        return 1;
    """
    return fill(template, seed=seed, throws=throws), "".join(chr(97 + library.rand() % 26) for _ in range(throws))


def mathematics(program: Program) -> tuple[str, str]:
    """The bounds are wide, so that no result depends on the last bits of a function."""
    formula, digit = program.random.choice(list(FORMULAS)), program.random.randint(1, 9)
    value = FORMULAS[formula](digit)
    template = """
        if (*text < '0' || *text > '9') return 0;
        double digit = *text - '0', value = $formula;
        return value > $low && value < $high;
    """
    return fill(template, formula=formula, low=f"{value - 0.00123:.5f}", high=f"{value + 0.00123:.5f}"), str(digit)


def _arithmetic(program: Program, value: int) -> str:
    factor = program.random.randint(3, 17)
    return program.random.choice(
        [
            f"value == {value}",
            f"value > {value - 2} && value < {value + factor}",
            f"value * {factor} + 1 == {value * factor + 1}",
            f"value % {factor} == {value % factor} && value > {value // 2}",
            f"(value ^ {factor}) >> 1 == {(value ^ factor) >> 1}",
        ]
    )


CHECKS = (integer, integer, short_integer, overflow, real, scanning, formatting, formatting_text, dice, mathematics)
