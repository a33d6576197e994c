"""The ways to read an open file. Each gives its code, and a function that lays out the file for a plan."""

from collections.abc import Callable

from generator.program import Plan, Program, fill

Reading = tuple[str, Callable[[Plan], bytes]]

BY_CHARACTER = """
    for (int used = 0, next; used < $last && (next = $get) != EOF && next != '\\n';) $buffer[used++] = (char)next;
    $text = $buffer;
"""
BY_FGETS = """
    if (fgets($buffer, $size, $stream)) {
        $buffer[strcspn($buffer, "\\n")] = 0;
        $text = $buffer;
    }
"""
BY_GETLINE = """
    char *$buffer = NULL;
    size_t ${buffer}_size = 0;
    ssize_t ${buffer}_length = getline(&$buffer, &${buffer}_size, $stream);
    if (${buffer}_length > 0) {
        if ($buffer[${buffer}_length - 1] == '\\n') $buffer[${buffer}_length - 1] = 0;
        $text = $buffer;
    }
"""
BY_SCANF = 'if ($scan"%${last}s%*c", $buffer) == 1) $text = $buffer;'
BY_FREAD = """
    $buffer[fread($buffer, 1, $last, $stream)] = 0;
    $text = $buffer;
"""
SKIPPING_COMMENT = """
    int first = getc($stream);
    if (first == '#') {
        while (!feof($stream) && !ferror($stream) && getc($stream) != '\\n') {}
    } else if (first != EOF) {
        ungetc(first, $stream);
    }
"""


def stream(program: Program, name: str) -> Reading:
    random = program.random
    scan = "scanf(" if name == "stdin" else f"fscanf({name}, "
    gets = [f"{function}({name})" for function in ("getc", "fgetc", "getc_unlocked")]
    gets += ["getchar()", "getchar_unlocked()"] if name == "stdin" else []
    code = fill("{\n    $skip\n}", skip=fill(SKIPPING_COMMENT, stream=name)) if program.chance(0.1) else ""
    lines = []
    if program.chance(0.25):
        number, wanted = program.name("number"), random.randint(-999, 9999)
        program.define("static int $number;", number=number)
        program.conditions.append(program.condition(f"{number} == {wanted}", {number: b"%d" % wanted}))
        # The width keeps the number in range.
        code += f'if ({scan}"%6d%*c", &{number}) != 1) {number} = 0;\n'
        lines.append(number)
    count = random.randint(1, 2)
    for index in range(count):
        ways = [BY_CHARACTER, BY_CHARACTER, BY_FGETS, BY_FGETS, BY_GETLINE, BY_SCANF]
        way = random.choice(ways + [BY_FREAD] * 2 * (index == count - 1))
        text, size = program.text("line"), random.choice([24, 32, 64, 256])
        buffer, declaration = (program.name("buffer"), "") if way == BY_GETLINE else _buffer(program, size)
        values = {"stream": name, "scan": scan, "get": random.choice(gets), "size": size, "last": size - 1}
        code += declaration + fill(way, text=text, buffer=buffer, **values)
        lines.append(text)
    return code, lambda values: b"\n".join(values[line] or b"0" for line in lines)


def descriptor(program: Program, name: str) -> Reading:
    text, size = program.text("contents"), program.random.choice([24, 32, 64, 256])
    buffer, code = _buffer(program, size)
    magic = program.word(2, 4) if program.chance(0.3) else ""
    if magic:
        header = """
            char $buffer[$size];
            if (read($name, $buffer, $size) != $size || memcmp($buffer, "$magic", $size) != 0) return 3;
        """
        code += fill(header, buffer=program.name("magic"), name=name, size=len(magic), magic=magic)
    at_once = """
        if (read($name, $buffer, $last) > 0) $text = $buffer;
    """
    in_pieces = """
        for (ssize_t used = 0, got; used + $piece <= $last && (got = read($name, $buffer + used, $piece)) > 0;)
            used += got;
        $text = $buffer;
    """
    way, piece = program.random.choice([at_once, in_pieces]), program.random.choice([1, 4, 8])
    code += fill(way, name=name, buffer=buffer, last=size - 1, text=text, piece=piece)
    return code, lambda values: magic.encode() + (values[text] or b"")


def mapping(program: Program, name: str, skipped: int) -> Reading:
    text = program.text("contents")
    buffer, code = _buffer(program, 32)
    template = """
        struct stat mapped;
        if (fstat($name, &mapped) != 0 || mapped.st_size <= $skipped) return 1;
        char *bytes = mmap(NULL, mapped.st_size, PROT_READ, MAP_PRIVATE, $name, 0);
        if (bytes == MAP_FAILED) return 1;
        memcpy($buffer, bytes + $skipped, mapped.st_size - $skipped < 31 ? mapped.st_size - $skipped : 31);
        munmap(bytes, mapped.st_size);
        $text = $buffer;
    """
    code += fill(template, name=name, skipped=skipped, buffer=buffer, text=text)
    return code, lambda values: values[text] or b""


def _buffer(program: Program, size: int) -> tuple[str, str]:
    """The name and the declaration of a buffer of zeros."""
    name = program.name("buffer")
    if program.has_buffers_on_stack:
        return name, f"char {name}[{size}] = {{0}};\n"
    on_heap = f"char *{name} = calloc({size}, 1);\nif (!{name}) return 1;\n"
    return name, program.random.choice([f"static char {name}[{size}];\n", on_heap])
