"""The rest of `main`: conditions on the inputs, and the ways in which control gets from them to the places."""

from generator import number_checks, string_checks
from generator.program import Condition, Plan, Program, fill

MOST_DEPTH = 3
LEAST_PLACES = 4


def main_body(program: Program) -> str:
    code, plan = "", Plan()
    if len(program.texts) > 1 and program.chance(0.25):
        guard = _condition(program, plan)
        code, plan = f"if (!({guard.code})) {{\n    {_note(program)}    exit(1);\n}}\n", guard.plan
    while len(program.plans) < LEAST_PLACES:
        code += _statement(program, plan, 1)
    return code


def _statement(program: Program, plan: Plan, depth: int) -> str:
    """`plan` is likely to get control to the statement."""
    forms = [_branch] * 8 + [_switch, _function_table, _long_jump, _callback]
    # A handler runs after `main` has returned, when the buffers on its stack are gone.
    if depth == 1 and not program.has_buffers_on_stack:
        forms += [_exit_handler] * 2
    return program.random.choice(forms)(program, plan, depth)


def _block(program: Program, plan: Plan, depth: int) -> str:
    code = program.place(plan) + (_note(program) if program.chance(0.4) else "")
    is_input_left = any(text not in plan for text in program.texts)
    if depth < MOST_DEPTH and program.chance(0.6 if is_input_left else 0.15):
        code += _statement(program, plan, depth + 1)
    return code


def _branch(program: Program, plan: Plan, depth: int) -> str:
    condition = _condition(program, plan)
    block = _block(program, plan | condition.plan, depth)
    if program.chance(0.1):
        block += f"exit({program.random.randint(0, 3)});\n"
    code = fill("if ($condition) {\n    $block\n}", condition=condition.code, block=block)
    if program.chance(0.15):
        return fill("$code else {\n    $block\n}", code=code.rstrip(), block=_block(program, plan, depth))
    return code


def _switch(program: Program, plan: Plan, depth: int) -> str:
    text, first = _text(program, plan), program.random.randint(ord("a"), ord("t"))
    letters = [chr(first + index) for index in range(6)]
    chosen = program.random.choice(letters)
    cases = ""
    for letter in letters:
        wanted = program.look_for({text: letter.encode()})
        block = _block(program, plan | wanted, depth) if letter == chosen else _note(program)
        ending = "" if program.chance(0.15) else "break;"
        cases += fill("case '$letter':\n    $block\n    $ending", letter=letter, block=block, ending=ending)
    return fill("switch (*$text) {\n$cases\n}", text=text, cases=cases)


def _function_table(program: Program, plan: Plan, depth: int) -> str:
    text, table = _text(program, plan), program.name("table")
    words = [program.word(2, 5) for _ in range(4)]
    chosen, is_by_name = program.random.randrange(4), program.chance(0.5)
    rows = []
    for index, word in enumerate(words):
        wanted = program.look_for({text: (word if is_by_name else str(index)).encode()})
        block = _block(program, plan | wanted, depth) if index == chosen else _note(program)
        rows.append(f'{{"{word}", {_function(program, "action", block)}}}')
    template = "static $constant struct { const char *name; void (*run)(void); } $table[] = {$rows};"
    program.define(template, constant=program.random.choice(["const", "volatile"]), table=table, rows=", ".join(rows))
    by_name = """
        for (int index = 0; index < 4; index++)
            if (strcmp($table[index].name, $text) == 0) $table[index].run();
    """
    by_index = "if (*$text >= '0' && *$text < '4') $table[*$text - '0'].run();"
    return fill(by_name if is_by_name else by_index, table=table, text=text)


def _long_jump(program: Program, plan: Plan, depth: int) -> str:
    condition, target, code = _condition(program, plan), program.name("recovery"), program.random.randint(1, 5)
    program.define("static jmp_buf $target;", target=target)
    attempt = _function(program, "attempt", f"if ({condition.code}) longjmp({target}, {code});")
    template = """
        switch (setjmp($target)) {
        case 0:
            $attempt();
            break;
        case $code:
            $block
        }
    """
    block = _block(program, plan | condition.plan, depth)
    # In a function of its own, so that the jump cannot clobber a variable.
    body = fill(template, target=target, attempt=attempt, code=code, block=block)
    return f"{_function(program, 'protected', body)}();\n"


def _callback(program: Program, plan: Plan, _: int) -> str:
    """Every way to sort compares each element at least once, so the place does not depend on the algorithm."""
    text, compare, letter = _text(program, plan), program.name("compare"), program.word(1, 1)
    wanted = program.look_for({text: f"5{letter}A".encode()})
    callback = """
        static int $compare(const void *left, const void *right) {
            int first = *(const int *)left, second = *(const int *)right;
            if (first == '$letter' || second == '$letter') $place
            return (first > second) - (first < second);
        }
    """
    program.define(callback, compare=compare, letter=letter, place=program.place(plan | wanted))
    template = """
        if (strlen($text) >= 3) {
            int values[] = {$text[0], $text[1], $text[2]};
            qsort(values, 3, sizeof *values, $compare);
        }
    """
    return fill(template, text=text, compare=compare)


def _exit_handler(program: Program, plan: Plan, _: int) -> str:
    # A second `exit` would be undefined, so the handler has only a place in it.
    condition = _condition(program, plan)
    body = f"if ({condition.code}) {program.place(plan | condition.plan)}"
    return f"atexit({_function(program, 'at_exit', body)});\n"


def _function(program: Program, kind: str, body: str) -> str:
    name = program.name(kind)
    program.define("static void $name(void) {\n    $body\n}", name=name, body=body)
    return name


def _text(program: Program, plan: Plan) -> str:
    """Two conditions on one text seldom hold together, so a text that the plan leaves open comes first."""
    return program.random.choice([text for text in program.texts if text not in plan] or program.texts)


def _condition(program: Program, plan: Plan) -> Condition:
    random = program.random
    others = [condition for condition in program.conditions if plan.keys().isdisjoint(condition.plan)]
    if others and program.chance(0.3):
        return random.choice(others)
    open_texts = [text for text in program.texts if text not in plan]
    if len(open_texts) > 1 and program.chance(0.15):
        return _relation(program, *random.sample(open_texts, 2))
    body, example = random.choice([*string_checks.CHECKS, *number_checks.CHECKS])(program)
    name, text = program.name("check"), _text(program, plan)
    linkage = random.choice(["static", "static", "OPAQUE"])
    program.define("$linkage int $name(const char *text) {\n    $body\n}", linkage=linkage, name=name, body=body)
    return program.condition(f"{name}({text})", {text: example.encode()})


def _relation(program: Program, left: str, right: str) -> Condition:
    word, first, second = program.word(3, 5), program.random.randint(1, 500), program.random.randint(1, 500)
    total = f"strtoul({left}, NULL, 10) + strtoul({right}, NULL, 10)"
    code, *examples = program.random.choice(
        [
            (f"strlen({left}) > 2 && strcmp({left}, {right}) == 0", word, word),
            (f"*{right} && strlen({left}) == strlen({right}) + 2", f"{word}12", word),
            (f"*{left} && *{right} && {total} == {first + second}", str(first), str(second)),
        ]
    )
    return program.condition(code, {left: examples[0].encode(), right: examples[1].encode()})


def _note(program: Program) -> str:
    """A statement that prints a message, which `notes_printed` can find."""
    note, text = f"note {program.number('note')}: {program.word()}", program.random.choice(program.texts)
    return program.random.choice(
        [
            f'puts("{note}");\n',
            f'puts(gettext("{note}"));\n',
            f'fputs("{note}\\n", stderr);\n',
            f'error(0, 0, "%s", "{note}");\n',
            f'printf("{note} of %zu bytes\\n", strlen({text}));\n',
            f'printf("{note} %02x\\n", (unsigned char)*{text});\n',
            f'fprintf(stderr, "{note} `%.6s`\\n", {text});\n',
            f'for (const char *next = "{note}\\n"; *next; next++) putchar_unlocked(*next);\n',
        ]
    )
