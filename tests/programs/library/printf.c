#include "oracle.h"
#include <float.h>
#include <wchar.h>

static char *format(const char *size, const char *conversions) {
    static char text[64];
    sprintf(text, "[%%%s%s%s%s%c]", text_of("-+ #0'", 3), one_of("|||1|7|25"), one_of("|||.|.0|.1|.3|.12|.20"), size,
        conversions[below(strlen(conversions))]);
    fputs(text, stdout);
    return text;
}

static double some_double(void) {
    union { uint64_t bits; double number; } any = {random_bits()};
    switch (below(4)) {
    case 0: return any.number;
    case 1: return (int)below(4000) / 8.0;
    case 2: return (int)below(2000000) / 1000.0 - 1000;
    default: return strtod(one_of("0|-0|inf|-inf|nan|0.5|9.5|999999.5|999.9|"
        "0.0001|0.00009999999|1e15|5e-324|100000|0.05"), 0);
    }
}

static void listed(const char *pattern, ...) {
    char text[32], *made;
    va_list list;
#define WITH(call) (va_start(list, pattern), SHOW(call), va_end(list))
    WITH(REAL(vprintf)(pattern, list)), WITH(vfprintf(stdout, pattern, list)), WITH(vdprintf(2, pattern, list));
    WITH(vsnprintf(text, 9, pattern, list)), puts(text);
    WITH(vasprintf(&made, pattern, list)), puts(made);
    WITH(vsprintf(made, pattern, list)), puts(made);
}

FAMILY(printf) {
    REPEAT(150) {
        long long number = below(5) ? (long long)random_bits() >> below(64) : 0;
        SHOW(printf(format(one_of("hh|h||"), "diuoxX"), (int)number));
        SHOW(printf(format(one_of("l|z|t"), "diuoxX"), (long)number));
        SHOW(printf(format(one_of("ll|j|q"), "diuoxX"), number));
        SHOW(printf(format("", "aefgggAEFG"), some_double()));
#if LDBL_MANT_DIG == 64
        SHOW(printf(format("L", "aefgAEG"),
            strtold(one_of("0|0.1|-2.5|1e-4940|1e300|inf|nan|123456789.987654321|18446744073709551615"), 0)));
#endif
    }
    REPEAT(30) {
        char text[64] = "", *made;
        SHOW(printf(format("", "s"), below(4) ? text_of("abc", 9) : 0)), SHOW(printf(format("", "c"), below(256)));
        SHOW(printf(format("l", "s"), L"wide text")), SHOW(printf(format("l", "c"), 'a' + below(26)));
        SHOW(printf(one_of("%p|%20p|%-9p|%.9p|%020p"), (void *)(size_t)below(3))), SHOW(printf(format("", "%")));
        errno = below(140), SHOW(printf(one_of("%m|%30m|%.4m")));
        SHOW(printf("%*d|%.*s|%*.*f", below(12) - 6, 42, below(6) - 2, "abcd", below(12), below(6) - 2, 2.5));
        SHOW(printf("%3$s %1$*2$d %4$.*2$f %1$x", below(999), below(9), "third", 0.1));
        SHOW(snprintf(text, below(9), "%d %s", below(999), "word")), show_bytes(text, 12);
        SHOW(sprintf(text, "%u", below(999))), SHOW(asprintf(&made, "%s.", text)), puts(made);
        SHOW(fprintf(stderr, "%s\n", text)), SHOW(dprintf(2 + 7 * below(2), "%s\n", text));
    }
    listed("%d %s %f %lld %d %d %d %d %g%g%g%g%g%g%g%g%g\n", 1, "two", 3.0, 4LL << 40, 5, 6, 7, 8, 1., 2., 3., 4.,
        5., 6., 7., 8., 9.);
#if LDBL_MANT_DIG == 64
    listed("%d %Lf %d %Lg\n", 1, 2.5L, 3, 0.1L);
#endif
#ifndef _FORTIFY_SOURCE
    int count;
    SHOW(printf("four%n", &count)), SHOW(count);
#endif
}
