#include "oracle.h"
#include <fnmatch.h>
#include <libgen.h>

FAMILY(names) {
    REPEAT(200) {
        char *path = text_of("a/", 6), *first = text_of("0019a.", 5),
            *second = strcat(strncpy(one_of(""), first, below(5)), text_of("0019a.", 3));
        printf("%s: %s %s\n", path, dirname(strdup(path)), basename(strdup(path)));
        printf("%s %s: %d\n", first, second, strverscmp(first, second));
        int flags = below(32);
        char *pattern = pieces_of(flags & FNM_CASEFOLD ? "a|A|*|?|/|.|\\a"
            : "a|a|*|*|?|/|/|.|.|\\*|[ab]|[!a]|[].]|[+-0]", 4), *name = text_of("aaA/.", 4);
        if (strchr(pattern, '*')) flags &= strpbrk(pattern, "?[") ? ~FNM_PERIOD : ~0;
        printf("%s %s %d: %d\n", pattern, name, flags, fnmatch(pattern, name, flags));
    }
    SHOW(fnmatch("[[:digit:]x]", text_of("1xa", 1), 0));
    REPEAT(9) SHOW(rpmatch(text_of("yYnNx", 2)));
}
