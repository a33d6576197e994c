#include "oracle.h"
#include <ctype.h>
#include <uchar.h>
#include <wchar.h>
#include <wctype.h>

#define CLASS(name) printf("%d %d %d %d, ", REAL(is##name)(c), !!is##name(c), isw##name(wide), \
    iswctype(wide, wctype(#name)))

static void classify(int c, wint_t wide) {
    printf("%d %d: ", c, wide);
    CLASS(upper), CLASS(lower), CLASS(alpha), CLASS(digit), CLASS(xdigit), CLASS(space);
    CLASS(print), CLASS(graph), CLASS(blank), CLASS(cntrl), CLASS(punct), CLASS(alnum);
    printf("%d %d %d %d %d ", REAL(isascii)(c), REAL(tolower)(c), REAL(toupper)(c), tolower(c), toupper(c));
    printf("%d %d %d %d %d\n", towlower(wide), towupper(wide), wcwidth(wide), REAL(btowc)(c), REAL(wctob)(wide));
}

static wchar_t to[24];
static char bytes[24];
#define WIDE(call) (wmemset(to, '.', 24), wcscpy(to, L"ab"), SHOW(call), show_bytes(to, sizeof to))
#define NARROW(call) (memset(bytes, '.', 24), SHOW(call), show_bytes(bytes, sizeof bytes))

static wchar_t *widen(const char *text) {
    wchar_t *wide = calloc(16, sizeof *wide);
    for (int index = 0; text[index]; index++) wide[index] = (unsigned char)text[index];
    return wide;
}

static void convert(const char *text, size_t n) {
    const wchar_t *a = widen(text), *b = widen(text_of("ab", 3)), *wide_rest = a;
    const char *rest = text;
    mbstate_t state = {0};
    printf("%s, %zu\n", text, n);
    WIDE((int)mbrtowc(to, text, n, &state)), WIDE((int)mbrtoc32(to, text, n, &state)), WIDE(mbtowc(to, text, n + 1));
    SHOW((int)mbrlen(text, n, 0)), SHOW(mblen(text, n + 1)), SHOW(mbsinit(&state)), SHOW(mblen(0, 0));
    NARROW((int)wcrtomb(bytes, *a, &state)), NARROW((int)c32rtomb(bytes, *a, &state)), NARROW(wctomb(bytes, *a));
    WIDE((int)mbstowcs(to, text, n)), SHOW((int)mbstowcs(0, text, 0)), NARROW((int)wcstombs(bytes, a, n));
    WIDE((int)mbsrtowcs(to, &rest, n, &state)), SHOW(offset(rest, text)), SHOW((int)wcstombs(0, a, 0));
    NARROW((int)wcsrtombs(bytes, &wide_rest, n, &state)), SHOW(offset(wide_rest, a));
    SHOW(wcslen(a)), SHOW(wcsnlen(a, n)), SHOW(wcswidth(a, n)), SHOW(wcslen(wcsdup(a)));
    SIGN(wcscmp(a, b)), SIGN(wcscoll(a, b)), SIGN(wcsncmp(a, b, n)), SIGN(wmemcmp(a, b, n));
    SHOW(offset(wcschr(a, *b), a)), SHOW(offset(wcsrchr(a, *b), a)), SHOW(offset(wmemchr(a, *b, n), a));
    WIDE(wcscpy(to, a) - to), WIDE(wcscat(to, a) - to), WIDE(wcsncpy(to, a, n) - to), WIDE(wmemcpy(to, a, n) - to);
    WIDE(wmemmove(to + 1, to, n) - to), WIDE(wmempcpy(to, a, n) - to), WIDE(wmemset(to, *a, n) - to);
}

FAMILY(characters) {
    for (int c = -128; c < 256; c += c < -2 || c > 128 ? 1 + below(16) : 1)
        classify(c, c > 128 ? below(0x3000) : c < 0 ? -1 : c);
    SHOW(wctype("none")), SHOW(MB_CUR_MAX);
    REPEAT(25) convert(text_of("aabb \t\xe9", 6), below(8));
}
