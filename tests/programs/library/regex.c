#include "oracle.h"
#include <regex.h>

// `!` stands for a bar, which separates the pieces.
static char *with_bars(char *pattern) {
    for (char *bar; (bar = strchr(pattern, '!'));) *bar = '|';
    return pattern;
}

// Patterns of any kind, which are only compiled.
static void compile(void) {
    static const reg_syntax_t syntaxes[] = {RE_SYNTAX_GREP, RE_SYNTAX_EGREP, RE_SYNTAX_POSIX_BASIC,
        RE_SYNTAX_POSIX_EXTENDED,
        RE_SYNTAX_EMACS, RE_SYNTAX_AWK, RE_SYNTAX_POSIX_MINIMAL_EXTENDED, RE_SYNTAX_POSIX_MINIMAL_BASIC};
    char *pattern = with_bars(below(3) ? pieces_of("a|\\|\\(|\\)|(|)|*|+|\\?|?|{|}|\\{|\\}|"
            "{1|\\{2|,|3|^|$|!|\\!|\\1|\\<|[|]|\n|{99999}", 6)
        : strcat(one_of("["), pieces_of("a|z|B|-|-|-|]|]|]|]|^|[|[:|:]|[:alpha:]|[.a.]|[=a=]|[.ab.]|[:no:]|\\", 6)));
    regex_t buffer = {0};
    int syntax = below(8), flags = below(4);
    char message[20];
    printf("%s %d %d ", pattern, syntax, flags);
    re_set_syntax(syntaxes[syntax] | RE_ICASE * !below(4));
    printf("%s ", re_compile_pattern(pattern, strlen(pattern), &buffer) ?: "good"), regfree(&buffer);
    int error = regcomp(&buffer, pattern, flags);
    printf("%d %zu %s %zu\n", error, regerror(error, 0, message, sizeof message), message, error ? 0 : buffer.re_nsub);
}

static char *extended(char *to, int depth) {
    for (int count = 1 + below(3); count--;) {
        if (depth < 2 && !below(4)) to = stpcpy(extended(stpcpy(to, "("), depth + 1), ")");
        else to = stpcpy(to, one_of("a|a|b|b|A|.|[ab]|[^a]|\\w|\\S|[[:upper:]]| "));
        to = stpcpy(to, one_of("||||||*|*|+|?|{2}|{,2}|{1,}"));
        if (depth == 0 && !below(6)) to = stpcpy(to, one_of("\\<|\\>|\\b|\\'"));
        if (count && !below(5)) to = stpcpy(to, "|");
    }
    return to;
}

static void match(void) {
    char pattern[999], fast[256];
    regex_t buffer, gnu = {.fastmap = fast};
    struct re_registers registers;
    extended(stpcpy(pattern, text_of("^", below(2))), 0), strcat(pattern, text_of("$", below(2)));
    int flags = REG_EXTENDED | below(4) * REG_ICASE | REG_NOSUB * !below(9);
    regcomp(&buffer, pattern, flags);
    re_set_syntax(RE_SYNTAX_EGREP), re_compile_pattern(pattern, strlen(pattern), &gnu), re_compile_fastmap(&gnu);
    REPEAT(3) {
        char *text = text_of(flags & REG_NEWLINE ? "aaabbA \n" : "aaabbA ", 8);
        int length = strlen(text), start = below(length + 2), options = below(8), at;
        regmatch_t groups[4] = {{below(length + 1), length}};
        printf("%s %d %d %d [", pattern, flags, options, start);
        for (char *next = text; *next; next++) putchar(*next == '\n' ? 'N' : *next);
        printf("] %d ", regexec(&buffer, text, 4, groups, options));
        REPEAT(4) show_bits(&groups[round].rm_so, 1), show_bits(&groups[round].rm_eo, 1);
        printf("%d %d ", re_match(&gnu, text, length, start, 0),
            at = re_search(&gnu, text, length, start, below(20) - 6, &registers));
        for (int index = 0; at >= 0 && index < registers.num_regs; index++) show_bits(registers.start + index, 1),
            show_bits(registers.end + index, 1);
        puts("");
    }
    regfree(&buffer);
}

FAMILY(regex) {
    REPEAT(200) compile();
    REPEAT(50) match();
}
