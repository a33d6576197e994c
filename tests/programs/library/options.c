#include "oracle.h"
#include <getopt.h>

FAMILY(options) {
    static int flag;
    static const struct option longs[] = {
        {"all", no_argument, 0, 'a'}, {"alpha", required_argument, 0, 'A'}, {"color", optional_argument, 0, 'c'},
        {"colour", optional_argument, 0, 'c'}, {"flag", no_argument, &flag, 7}, {"b", required_argument, 0, 300}, {0},
    };
    REPEAT(150) {
        char *words[8] = {"name"}, *shorts = one_of("ab:c::|ab:c::|+ab:|-ab:c::|:ab:|a");
        int count = 1 + below(6), kind = below(3), option, index = -1;
        printf("%d %s:", kind, shorts);
        for (int at = 1; at < count; at++)
            printf(" %s", words[at] = one_of("-a|-b|-bx|-ab|-c|-cx|-z|-|--|x|y|-:|--all|--al|--all=1|--alpha|"
                "--alp=2|--col|--color=3|--fl|--no|-all|-fl|--b|--="));
        optind = 0, opterr = below(4), flag = 0;
        do {
            option = kind == 0 ? getopt(count, words, shorts)
                : (kind == 1 ? getopt_long : getopt_long_only)(count, words, shorts, longs, &index);
            printf(" (%d %d %s %d %d %d)", option, optind, optarg ?: "none",
                option == '?' || option == ':' ? optopt : 0, index, flag);
        } while (option != -1);
        for (int at = 1; at < count; at++) printf(" %s", words[at]);
        puts("");
    }
    optind = 0, SHOW(SYMBOL(__posix_getopt, getopt)(3, (char *[]){"name", "x", "-a", 0}, "a"));
}
