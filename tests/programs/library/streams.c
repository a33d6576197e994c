#include "oracle.h"
#include <stdio_ext.h>

static char buffer[64];
#define READS(call) (memset(buffer, '.', sizeof buffer), SHOW(call), show_bytes(buffer, 20))

static void read_some(FILE *file) {
    char *line = 0;
    size_t capacity = 0;
    int count = below(12), c;
    switch (below(9)) {
    case 0: SHOW(getc(file)), SHOW(fgetc(file)); break;
    case 1: SHOW(getc_unlocked(file)); break;
    case 2: READS(!fgets(buffer, count + 2, file)); break;
    case 3: READS(fread(buffer, 1 + below(3), count, file)); break;
    case 4: SHOW(c = REAL(getline)(&line, &capacity, file)), SHOW(capacity), TEXT(c < 0 ? 0 : line); break;
    case 5: SHOW(c = getdelim(&line, &capacity, 'b', file)), TEXT(c < 0 ? 0 : line); break;
    case 6: SHOW(ungetc(getc(file), file)); break;
    case 7: if (getc(file) != EOF) SHOW(ungetc('Z', file)), SHOW(getc(file)); break;
    case 8: SHOW(SYMBOL(__underflow, getc)(file)); break;
    }
}

static void write_some(FILE *file) {
    switch (below(5)) {
    case 0: SHOW(putc('x', file)), SHOW(fputc(0x1e9, file)); break;
    case 1: SHOW(putc_unlocked('\n', file)); break;
    case 2: SHOW(fputs(text_of("ab\n", 9), file)); break;
    case 3: SHOW(fwrite("0123\n56789", below(3), below(5), file)); break;
    case 4: SHOW(fprintf(file, "%d", below(999))); break;
    }
}

static void use_file(const char *mode) {
    FILE *file = fopen("file", mode);
    show(mode, !file);
    if (!file) return;
    if (!below(3)) SHOW(setvbuf(file, 0, below(4), 0));
    REPEAT(6) {
        int writes = below(2);
        for (int count = below(4); count--;) writes ? write_some(file) : read_some(file);
        SHOW(feof(file)), SHOW(ferror(file)), SHOW(feof_unlocked(file)), SHOW(ftell(file)), SHOW(ftello(file));
        // A stream has to be moved between reading and writing.
        switch (below(4)) {
        case 0: rewind(file); break;
        case 1: SHOW(fseek(file, below(20), SEEK_SET)); break;
        case 2: SHOW(fflush(file)), SHOW(fseeko(file, 0, SEEK_CUR)), clearerr(file); break;
        case 3: SHOW(fseek(file, 0, SEEK_END)); break;
        }
    }
    SHOW(fclose(file));
    if ((file = fopen("file", "r"))) while (READS(fread(buffer, 1, 20, file)), !feof(file) || fclose(file)) {}
}

FAMILY(streams) {
    REPEAT(25) use_file(one_of("r|r|r+|w|w+|a|a+|rb|wx|z"));
    SHOW(REAL(getchar)()), SHOW(getchar_unlocked());
    REPEAT(12) read_some(stdin);
    SHOW(fseek(stdin, 0, SEEK_SET)), SHOW(ftell(stdin)), SHOW(fileno(stdin)), SHOW(!!__freading(stdin)),
        SHOW(!!__fwriting(stdout));
    FILE *file = fdopen(open("other", O_RDWR | O_CREAT, 0600), "w+");
    SHOW(fileno(file)), SHOW(!fdopen(0, "w")), SHOW(!fdopen(50, "r"));
    SHOW(fputs("lost", file)), SHOW(__fpending(file)), __fpurge(file), SHOW(__fpending(file));
    setlinebuf(file), SHOW(fputs("kept\nheld", file)), SHOW(lseek(fileno(file), 0, SEEK_CUR));
    flockfile(file), SHOW(ftrylockfile(file)), funlockfile(file), funlockfile(file);
    SHOW(__fsetlocking(file, FSETLOCKING_BYCALLER)), SHOW(freopen("other", "r", file) == file), SHOW(fileno(file));
    setbuf(file, 0), READS(fread(buffer, 1, 20, file)), setbuffer(fopen("other", "r"), 0, 0);
    SHOW(puts("line")), SHOW(REAL(putchar)('c')), SHOW(fflush(0));
}
