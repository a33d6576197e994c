"""The start of `main`, which reads options, operands, variables, standard input and files into global variables."""

from random import Random
from string import ascii_letters

from commands import Command
from generator import readers
from generator.program import Plan, Program, fill


def read_inputs(program: Program) -> str:
    random = program.random
    program.has_buffers_on_stack = program.chance(0.5)
    kinds = random.sample([_options, _operands, _variable, _stdin, _file], random.choice([1, 2, 2, 3, 3]))
    code = 'setlocale(LC_ALL, "");\n' if program.chance(0.2) else ""
    if _options in kinds:
        code += _options(program)
    # An operand is at `optind`, which is 1 if there are no options.
    for kind in (_file, _operands, _variable, _stdin):
        if kind in kinds:
            code += kind(program)
    return code


def _options(program: Program) -> str:
    random = program.random
    is_long = program.chance(0.6)
    letters = random.sample(ascii_letters, random.randint(2, 5))
    short, rows, cases = "", "", ""
    spellings: dict[str, list[str]] = {}
    takes_value = set()
    for index, letter in enumerate(letters):
        has_value = index == 0 or program.chance(0.35)
        if has_value:
            name = program.text("option")
            takes_value.add(name)
            action = f"{name} = optarg;"
        else:
            name = program.name("flag")
            program.define("static unsigned $name;", name=name)
            times = random.choice([1, 1, 2, 3])
            action = f"{name} = 1;" if times == 1 else f"{name}++;"
            program.conditions.append(program.condition(f"{name} == {times}", {name: b"x" * times}))
        is_only_long = is_long and program.chance(0.25)
        key = str(256 + index) if is_only_long else f"'{letter}'"
        spellings[name] = []
        if not is_only_long:
            short += letter + ":" * has_value
            spellings[name].append(f"-{letter}")
        if is_long:
            word = program.word(4, 8)
            rows += f'{{"{word}", {"required" if has_value else "no"}_argument, NULL, {key}}},\n'
            spellings[name].append(f"--{word}")
        cases += f"case {key}: {action} break;\n"
    short = random.choice(["", "", "", ":", "+"]) + short
    call = f'getopt(argc, argv, "{short}")'
    if is_long:
        program.define("static const struct option long_options[] = {\n    $rows\n    {0},\n};", rows=rows)
        call = f'getopt_long(argc, argv, "{short}", long_options, NULL)'
    rejection = random.choice(["return 2;", 'fputs("bad usage\\n", stderr); exit(2);', "break;"])
    if program.chance(0.2):
        stray = random.choice([letter for letter in ascii_letters if letter not in letters])
        spellings["stray"] = [f"-{stray}"]
        rejection = f"if (optopt == '{stray}') {program.place({'stray': b'x'})}    {rejection}"

    def supply(values: Plan, command: Command, random: Random) -> None:
        for name in random.sample(list(spellings), len(spellings)):
            value, option = values.get(name), random.choice(spellings[name]).encode()
            if value is None:
                continue
            if name not in takes_value:
                command.arguments += [option] * min(len(value), 4)
            elif value and random.random() < 0.5:
                command.arguments.append(option + b"=" * option.startswith(b"--") + value)
            else:
                command.arguments += [option, value]
        command.arguments.append(b"--")

    program.suppliers.append(supply)
    template = """
        for (int option; (option = $call) != -1;) {
            switch (option) {
            $cases
            default: $rejection
            }
        }
    """
    return fill(template, call=call, cases=cases, rejection=rejection)


def _operands(program: Program) -> str:
    names = [program.text("operand") for _ in range(program.random.randint(1, 3))]
    is_exact = program.chance(0.3)

    def supply(values: Plan, command: Command, _: Random) -> None:
        operands = [values[name] for name in names]
        while not is_exact and operands and operands[-1] is None:
            operands.pop()
        command.arguments += [operand or b"" for operand in operands]

    program.suppliers.append(supply)
    if is_exact:
        check = f"if (argc - optind != {len(names)}) return 2;\n"
        return check + "".join(f"{name} = argv[optind++];\n" for name in names)
    return "".join(f"if (optind < argc) {name} = argv[optind++];\n" for name in names)


def _variable(program: Program) -> str:
    name, variable = program.text("variable"), f"APP_{program.word().upper()}"

    def supply(values: Plan, command: Command, _: Random) -> None:
        if (value := values[name]) is not None:
            command.environment[variable] = value

    program.suppliers.append(supply)
    program.conditions.append(program.condition(f'getenv("{variable}") != NULL', {name: b""}))
    template = """
        const char *setting = getenv("$variable");
        if (setting) $name = setting;
    """
    return fill(template, variable=variable, name=name)


def _stdin(program: Program) -> str:
    is_stream = program.chance(0.8)
    code, contents = readers.stream(program, "stdin") if is_stream else readers.descriptor(program, "0")

    def supply(values: Plan, command: Command, _: Random) -> None:
        command.stdin = contents(values)

    program.suppliers.append(supply)
    return code


def _file(program: Program) -> str:
    random = program.random
    name = program.word(3, 6) + random.choice(["", ".txt", ".conf"])
    is_operand = program.chance(0.4)
    program.required["file"] = b""
    failure = "return 1;"
    if program.chance(0.15):
        failure = f"{{ if (errno == ENOENT) {program.place({'file': None}).strip()} return 1; }}"
    code = f'const char *path = "{name}";\n'
    if is_operand:
        # Only names in the current folder, so that no run depends on the files of the machine.
        code = "if (optind >= argc || strchr(argv[optind], '/')) return 2;\nconst char *path = argv[optind++];\n"
    # An operand may name a folder, whose size depends on the file system.
    has_status = is_operand or program.chance(0.4)
    if has_status:
        code += f"struct stat status;\nif (stat(path, &status) != 0) {failure}\n"
        code += "if (!S_ISREG(status.st_mode)) return 1;\n"
        failure = "return 1;"
    skipped = random.choice([0, 0, random.randint(1, 12)])
    way = random.choice(["stream", "stream", "stream", "descriptor", "mapping"])
    if way == "stream":
        reading, contents = readers.stream(program, "file")
        code += f'FILE *file = fopen(path, "{random.choice(["r", "rb"])}");\nif (!file) {failure}\n'
        code += f"if (fseek(file, {skipped}, SEEK_SET) != 0) return 1;\n" if skipped else ""
        size = "fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1"
        closing = "fclose(file);\n"
    else:
        code += f"int file = open(path, O_RDONLY);\nif (file < 0) {failure}\n"
        if way == "mapping":
            reading, contents = readers.mapping(program, "file", skipped)
        else:
            reading, contents = readers.descriptor(program, "file")
            code += f"if (lseek(file, {skipped}, SEEK_SET) < 0) return 1;\n" if skipped else ""
        size = "lseek(file, 0, SEEK_END)"
        closing = "close(file);\n"
    if program.chance(0.4):
        wanted = random.randint(30, 70)
        program.define("static long file_size;")
        program.conditions.append(program.condition(f"file_size == {wanted}", {"size": b"x" * wanted}))
        reading += f"file_size = {'status.st_size' if has_status else size};\n"

    def supply(values: Plan, command: Command, _: Random) -> None:
        if is_operand:
            command.arguments.append(name.encode())
        if values["file"] is not None:
            command.files[name] = (b"#" * skipped + contents(values)).ljust(len(values.get("size") or b""), b"\0")

    program.suppliers.append(supply)
    return code + reading + closing
