#include "oracle.h"
#include <langinfo.h>
#include <libintl.h>
#include <locale.h>

static void describe_locale(void) {
    TEXT(setlocale(LC_ALL, "")), TEXT(setlocale(LC_CTYPE, 0)), TEXT(setlocale(LC_ALL, "POSIX"));
    TEXT(nl_langinfo(CODESET)), TEXT(nl_langinfo(_DATE_FMT)), TEXT(nl_langinfo(CRNCYSTR));
    for (int item = ABDAY_1; item <= ERA_T_FMT; item++) TEXT(nl_langinfo(item));
    REPEAT(12) TEXT(nl_langinfo(ALTMON_1 + round));
    REPEAT(3) TEXT(nl_langinfo(RADIXCHAR + round)), TEXT(nl_langinfo(YESEXPR + round));
    struct lconv *conventions = localeconv();
    REPEAT(10) TEXT(((char **)conventions)[round]);
    show_bytes(&conventions->int_frac_digits, 14);
    locale_t own = newlocale(LC_ALL_MASK, "C", 0);
    SHOW(uselocale(own) == LC_GLOBAL_LOCALE), SHOW(uselocale(0) == own);
    TEXT(bindtextdomain("domain", "/nowhere")), TEXT(bind_textdomain_codeset("domain", "UTF-8")),
        TEXT(textdomain("domain"));
    TEXT(gettext("a")), TEXT(dgettext("domain", "b")), TEXT(dcgettext(0, "c", LC_MESSAGES)),
        TEXT(ngettext("one", "many", below(3)));
    TEXT(dngettext(0, "one", "many", below(3))), TEXT(dcngettext(0, "one", "many", below(3), LC_MESSAGES));
    TEXT(REAL(gettext)("a")), TEXT(REAL(dgettext)(0, "a")), TEXT(REAL(ngettext)("a", "b", 1)),
        TEXT(REAL(dngettext)(0, "a", "b", 2));
}

FAMILY(environment) {
    SHOW(clearenv());
    REPEAT(100) {
        char *name = one_of("A|B|AB||A=");
        switch (below(4)) {
        case 0: SHOW(setenv(name, text_of("x=", 3), below(2))); break;
        case 1: SHOW(unsetenv(name)); break;
        case 2: SHOW(putenv(strdup(one_of("A=1|B=|AB=2=3|B")))); break;
        case 3: TEXT(getenv(name)), TEXT(secure_getenv(name)); break;
        }
        for (char **entry = environ; entry && *entry; entry++) puts(*entry);
    }
    describe_locale();
}
