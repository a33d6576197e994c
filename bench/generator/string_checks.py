"""Tests of a string as characters. Each gives the body of `int check(const char *text)`, and a text that passes."""

from string import ascii_lowercase, ascii_uppercase, digits

from generator.program import Program, fill

CLASSES = {
    "isalpha": ascii_lowercase,
    "isdigit": digits,
    "isupper": ascii_uppercase,
    "islower": ascii_lowercase,
    "isxdigit": "09afAF",
    "ispunct": "!%,.:_",
}


def comparison(program: Program) -> tuple[str, str]:
    word = program.word()
    size = len(word)
    test, example = program.random.choice(
        [
            (f'strcmp(text, "{word}") == 0', word),
            (f'strncmp(text, "{word}", {size}) == 0 && text[{size}]', f"{word}!"),
            (f'strcasecmp(text, "{word}") == 0 && isupper((unsigned char)*text)', word.upper()),
            (f'strcmp(text, "{word}") > 0 && strcmp(text, "{word}m") < 0', f"{word}c"),
            (f'strlen(text) > {size} && memcmp(text + 1, "{word}", {size}) == 0', f"_{word}"),
            (f'strlen(text) > {size} && strcmp(text + strlen(text) - {size}, "{word}") == 0', f"a.{word}"),
            (f"strlen(text) == {size + 4}", f"{word}1234"),
        ]
    )
    return f"return {test};", example


def search(program: Program) -> tuple[str, str]:
    word, offset = program.word(2, 4), program.random.randint(1, 5)
    call = program.random.choice(
        [
            f'strstr(text, "{word}")',
            f"strchr(text, '{word[0]}')",
            f"strrchr(text, '{word[0]}')",
            f'strpbrk(text, "{word}")',
            f"memchr(text, '{word[0]}', strlen(text))",
            f'text + strcspn(text, "{word}")',
            'text + strspn(text, "0123456789")',
        ]
    )
    body = f"const char *found = {call};\nreturn found && found - text == {offset} && found[0] && found[1];"
    return body, "7" * offset + word


def classes(program: Program) -> tuple[str, str]:
    chosen = program.random.choices(list(CLASSES), k=program.random.randint(2, 4))
    tests = " && ".join(f"{name}((unsigned char)text[{index}])" for index, name in enumerate(chosen))
    return f"return {tests};", "".join(program.random.choice(CLASSES[name]) for name in chosen)


def counting(program: Program) -> tuple[str, str]:
    name, count = program.random.choice(list(CLASSES)), program.random.randint(2, 6)
    template = """
        unsigned count = 0;
        for (; *text; text++)
            if ($name((unsigned char)*text)) count++;
        return count == $count;
    """
    return fill(template, name=name, count=count), CLASSES[name][0] * count


def checksum(program: Program) -> tuple[str, str]:
    word, factor, modulus = program.word(2, 5), program.random.choice([1, 3, 31, 33]), program.random.choice([97, 256])
    total = 0
    for byte in word.encode():
        total = (total * factor + byte) % 2**32
    template = """
        unsigned sum = 0;
        for (int index = 0; index < 8 && text[index]; index++) sum = sum * $factor + (unsigned char)text[index];
        return sum % $modulus == $wanted;
    """
    return fill(template, factor=factor, modulus=modulus, wanted=total % modulus), word


def cipher(program: Program) -> tuple[str, str]:
    word, key = program.word(), program.random.randint(1, 200)
    template = """
        static const unsigned char secret[] = {$secret};
        if (strlen(text) != sizeof secret) return 0;
        for (unsigned index = 0; index < sizeof secret; index++)
            if ((((unsigned char)text[index] + index) ^ $key) != secret[index]) return 0;
        return 1;
    """
    secret = ", ".join(str((byte + index) ^ key) for index, byte in enumerate(word.encode()))
    return fill(template, secret=secret, key=key), word


def copying(program: Program) -> tuple[str, str]:
    word, ending = program.word(), program.word(1, 3)
    template = """
        char copy[32] = "";
        $copy;
        strcat(copy, "$ending");
        for (char *next = copy; *next; next++) *next = (char)toupper((unsigned char)*next);
        return strcmp(copy, "$wanted") == 0;
    """
    ways = ["strncpy(copy, text, 16)", "strncat(copy, text, 16)", "if (strlen(text) < 16) strcpy(copy, text)"]
    copy = program.random.choice([*ways, 'snprintf(copy, 16, "%s", text)'])
    return fill(template, copy=copy, ending=ending, wanted=(word + ending).upper()), word


def tokens(program: Program) -> tuple[str, str]:
    words = [program.word(1, 3) for _ in range(program.random.randint(2, 3))]
    separator = program.random.choice(",:;")
    template = """
        char *copy = strdup(text), *rest = NULL;
        if (!copy) return 0;
        int count = 0, matches = 0;
        for (char *token = $first; token; token = $following)
            if (++count == $count) matches = strcmp(token, "$word") == 0;
        free(copy);
        return matches;
    """
    call = program.random.choice([f'strtok(%s, "{separator}")', f'strtok_r(%s, "{separator}", &rest)'])
    body = fill(template, first=call % "copy", following=call % "NULL", count=len(words), word=words[-1])
    return body, separator.join(words)


def growing(program: Program) -> tuple[str, str]:
    word = program.word(3, 6)
    template = """
        size_t used = 0, capacity = 2;
        char *kept = malloc(capacity);
        if (!kept) return 0;
        for (; *text; text++) {
            if (*text == '_') continue;
            if (used == capacity && !(kept = realloc(kept, capacity *= 2))) exit(1);
            kept[used++] = *text;
        }
        int matches = used == $size && memcmp(kept, "$word", $size) == 0;
        free(kept);
        return matches;
    """
    return fill(template, size=len(word), word=word), f"{word[0]}_{word[1:]}"


def linked_list(program: Program) -> tuple[str, str]:
    word = program.word(2, 4)
    template = """
        struct node { struct node *next; char letter; } *head = NULL;
        for (int index = 0; index < 6 && text[index]; index++) {
            struct node *node = malloc(sizeof *node);
            if (!node) exit(1);
            *node = (struct node){head, text[index]};
            head = node;
        }
        for (const char *wanted = "$word"; *wanted; wanted++, head = head->next)
            if (!head || head->letter != *wanted) return 0;
        return 1;
    """
    return fill(template, word=word), word[::-1]


def sorting(program: Program) -> tuple[str, str]:
    word, compare = program.word(3, 4), program.name("compare")
    callback = """
        static int $compare(const void *left, const void *right) {
            return *(const unsigned char *)left - *(const unsigned char *)right;
        }
    """
    program.define(callback, compare=compare)
    template = """
        char letters[$size];
        if (strlen(text) != $size) return 0;
        memcpy(letters, text, $size);
        qsort(letters, $size, 1, $compare);
        return memcmp(letters, "$wanted", $size) == 0 && text[0] == '$first';
    """
    return fill(template, size=len(word), compare=compare, wanted="".join(sorted(word)), first=word[0]), word


def keywords(program: Program) -> tuple[str, str]:
    words = [program.word(3, 6) for _ in range(program.random.randint(3, 6))]
    wanted = program.random.randrange(len(words))
    template = """
        static const struct keyword { const char *name; int code; } keywords[] = {$rows, {NULL, 0}};
        const struct keyword *keyword = keywords;
        while (keyword->name && strcmp(keyword->name, text) != 0) keyword++;
        return keyword->code == $code;
    """
    rows = ", ".join(f'{{"{word}", {index + 1}}}' for index, word in enumerate(words))
    return fill(template, rows=rows, code=wanted + 1), words[wanted]


def interpreter(program: Program) -> tuple[str, str]:
    random = program.random
    steps = {letter: (random.randint(1, 3), random.randint(1, 9)) for letter in "abcdef"}
    example, value = "".join(random.choices(list(steps), k=random.randint(2, 3))), 1
    for letter in example:
        value = value * steps[letter][0] + steps[letter][1]
    template = """
        unsigned value = 1;
        for (int index = 0; index < 4 && text[index]; index++) {
            switch (text[index]) {
            $cases
            default: return 0;
            }
        }
        return value == $value;
    """
    cases = "".join(f"case '{letter}': value = value * {a} + {b}; break;\n" for letter, (a, b) in steps.items())
    return fill(template, cases=cases, value=value), example


def wide(program: Program) -> tuple[str, str]:
    word = program.word(2, 4)
    locale = ""
    if program.chance(0.25):
        locale, word = 'setlocale(LC_CTYPE, "C.UTF-8");', word[:-1] + program.random.choice("éλ€")
    by_character = """
        mbstate_t state = {0};
        for (int index = 0; index < 7 && *text; index++) {
            size_t size = mbrtowc(&wide[index], text, strlen(text), &state);
            if (size >= (size_t)-2) return 0;
            text += size;
        }
    """
    template = """
        wchar_t wide[8] = {0};
        $locale
        $conversion
        return wcslen(wide) == $size && wide[$size - 1] == $last;
    """
    conversion = program.random.choice([fill(by_character), "if (mbstowcs(wide, text, 7) == (size_t)-1) return 0;"])
    return fill(template, locale=locale, conversion=conversion, size=len(word), last=hex(ord(word[-1]))), word


CHECKS = (
    *(comparison, comparison, comparison, search, search, classes, counting, checksum, cipher, copying),
    *(tokens, growing, linked_list, sorting, keywords, interpreter, wide),
)
