#include "oracle.h"

static char stored[4][40];

static int listed(int kind, void *from, const char *pattern, ...) {
    va_list list;
    va_start(list, pattern);
    return kind == 0 ? vsscanf(from, pattern, list) : kind == 1 ? vfscanf(from, pattern, list) : vscanf(pattern, list);
}

#define SCANS(function, ...) (memset(stored, '.', sizeof stored), printf("\"%s\" by \"%s\": ", text, pattern), \
    printf("%d ", function(__VA_ARGS__, stored[0], stored[1], stored[2], stored[3])), show_bits(&errno, 1), errno = 0, \
    show_bytes(stored, sizeof stored), puts(""))

FAMILY(scanf) {
    char *text, *pattern;
    REPEAT(250) {
        text = pieces_of("1|23|0|-|+| | |\t|,|a|b|%|.|5.5|e|e3|0 |07|-8|4294967297|99999999999999999999", 5);
        pattern = pieces_of("%d|%i|%u|%x|%o|%hhd|%hu|%ld|%llu|%2d|%*d|"
            "%s|%2s|%c|%3c|%[a-b1]|%[^,]|%n|%f|%lf|%3lg| |,|%%|a|%*s", 4);
        SCANS(sscanf, text, pattern);
        if (round % 5) continue;
        FILE *file = tmpfile();
        fputs(text, file), rewind(file);
        if (round % 2) SCANS(fscanf, file, pattern); else SCANS(listed, 1, file, pattern);
        SHOW(feof(file)), SHOW(getc(file)), fclose(file);
    }
    text = "0x1f -0X2 0x1", pattern = "%i%x%2d";
    SCANS(listed, 0, text, pattern);
    pattern = "%*[^\n] %s %s";
    SCANS(scanf, pattern);
    pattern = "%d %i %s %f";
    SCANS(listed, 2, 0, pattern);
}
