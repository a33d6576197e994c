#include "oracle.h"
#include <float.h>
#include <inttypes.h>
#include <locale.h>

#define ENDS(call) (end = text, SHOW(call), SHOW(end - text))
#define FLOAT(type, size, call) ({ end = text; type number = call; show_bits(&number, size); printf("%s ", text); \
    show(#call, end - text); })

static void integers(char *text, int base) {
    char *end;
    printf("%s, %d\n", text, base);
    ENDS(strtol(text, &end, base)), ENDS(strtoul(text, &end, base)), ENDS(strtoll(text, &end, base));
    ENDS(strtoull(text, &end, base)), ENDS(strtoimax(text, &end, base)), ENDS(strtoumax(text, &end, base));
    ENDS(strtoq(text, &end, base)), ENDS(strtouq(text, &end, base));
    SHOW(REAL(atoi)(text)), SHOW(REAL(atol)(text)), SHOW(REAL(atoll)(text));
}

static void floats(char *text, locale_t locale) {
    char *end;
    FLOAT(double, 8, strtod(text, &end)), FLOAT(float, 4, strtof(text, &end)), FLOAT(double, 8, REAL(atof)(text));
    FLOAT(double, 8, strtod_l(text, &end, locale)), FLOAT(float, 4, strtof_l(text, &end, locale));
#if LDBL_MANT_DIG == 64
    FLOAT(long double, 10, strtold(text, &end)), FLOAT(long double, 10, strtold_l(text, &end, locale));
#endif
}

FAMILY(numbers) {
    locale_t locale = newlocale(LC_ALL_MASK, "C", 0);
    REPEAT(80) {
        char text[200];
        sprintf(text, "%s%s%s", pieces_of(" |\t|-|-|+", 2), pieces_of("0|0x|0X|0b", 1),
            below(3) ? text_of("0112789afz", 22)
            : one_of("2147483648|4294967296|9223372036854775807|9223372036854775808|18446744073709551615"));
        integers(text, atoi(one_of("0|0|10|10|16|8|2|36|1")));
    }
    REPEAT(80) {
        char text[200];
        sprintf(text, "%s%s%s%s%s", pieces_of(" |-|+|0x|0x", 2), text_of("0123456789", below(2) ? 2 : 25),
            one_of(".|.|.|"),
            text_of("0000123456789", 20),
                one_of("|e|e+|e5|E-7|e38|e-44|e308|e-315|e-330|e4931|e-4940|p3|p-1070|p-140|p1020"));
        floats(below(6) ? text : one_of("inf|-Infinity|infin|nan|-NAN|0x|0x.p1|1e99999999999|"
            "9007199254740993|0x1p-1074|.|0e999|"
            "2.4703282292062328e-324|1.7976931348623159e308|0x1.fffffffffffff8p0"), locale);
    }
    freelocale(locale);
}
