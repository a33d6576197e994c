"""A program while it is being generated: its definitions, its inputs, and what is likely to reach its places."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from string import Template, ascii_lowercase
from textwrap import dedent

from commands import Command

# The bytes that some of the inputs should have, by the name of each input. None leaves an input out.
Plan = dict[str, bytes | None]
# Puts the inputs of one kind into a command.
Supplier = Callable[[Plan, Command, Random], None]

NOISE = b"0123456789abcxyzABZ-+.,:= \t\n\x01\x80\xc3\xff"


@dataclass(frozen=True)
class Condition:
    """A C expression, and a plan that is likely to make it true."""

    code: str
    plan: Plan


@dataclass
class Program:
    random: Random
    definitions: list[str] = field(default_factory=list)
    # The global variables that point at an input as a string. None of them is ever null.
    texts: list[str] = field(default_factory=list)
    # Conditions on the other inputs, such as flags and the sizes of files.
    conditions: list[Condition] = field(default_factory=list)
    # For each input, the values that some condition looks for.
    examples: dict[str, list[bytes | None]] = field(default_factory=dict)
    suppliers: list[Supplier] = field(default_factory=list)
    # What the program needs if it is not to stop while it reads its inputs.
    required: Plan = field(default_factory=dict)
    plans: dict[str, Plan] = field(default_factory=dict)
    has_buffers_on_stack: bool = False
    counts: Counter[str] = field(default_factory=Counter)

    def number(self, kind: str) -> int:
        self.counts[kind] += 1
        return self.counts[kind]

    def name(self, kind: str) -> str:
        return f"{kind}_{self.number(kind)}"

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def word(self, shortest: int = 2, longest: int = 7) -> str:
        """Its letters are all different."""
        return "".join(self.random.sample(ascii_lowercase, self.random.randint(shortest, longest)))

    def define(self, template: str, **values: object) -> None:
        self.definitions.append(fill(template, **values))

    def text(self, kind: str) -> str:
        name = self.name(kind)
        self.define('static const char *$name = "";', name=name)
        self.texts.append(name)
        self.examples[name] = [None]
        return name

    def look_for(self, plan: Plan) -> Plan:
        """Adds the plan's values to those that commands are drawn from."""
        for name, value in plan.items():
            self.examples.setdefault(name, [None]).append(value)
        return plan

    def condition(self, code: str, plan: Plan) -> Condition:
        return Condition(code, self.look_for(plan))

    def place(self, plan: Plan) -> str:
        """A statement that calls a new place."""
        name = self.name("place")
        self.plans[name] = plan
        return f"{name}();\n"

    def draw_command(self, plan: Plan, random: Random) -> Command:
        """The inputs that the plan leaves open are drawn from the program's constants, and some are damaged."""
        values = {name: _damage(random.choice(examples), random) for name, examples in self.examples.items()}
        command = Command()
        for supply in self.suppliers:
            supply(values | self.required | plan, command, random)
        return command


def fill(template: str, **values: object) -> str:
    """A value of several lines is indented like the `$name` that it replaces."""
    lines = []
    for line in dedent(template).strip("\n").rstrip().splitlines():
        margin = line[: len(line) - len(line.lstrip())]
        filled = Template(line).substitute(values).rstrip()
        if filled:
            lines.append(filled.replace("\n", f"\n{margin}") + "\n")
    return "".join(lines)


def _damage(value: bytes | None, random: Random) -> bytes | None:
    if random.random() < 0.6:
        return value
    value = value or b""
    start = random.randint(0, len(value))
    noise = bytes(random.choices(NOISE, k=random.choice([0, 1, 1, 2, 5, 40])))
    return value[:start] + noise + value[start + random.randint(0, 1) :]
