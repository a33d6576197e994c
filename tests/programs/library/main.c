// Usage: oracle SEED FAMILY
#include "oracle.h"

unsigned seed;
static uint64_t state;
static struct { const char *name; void (*run)(void); } families[64];
static int family_count;

void add_family(const char *name, void (*run)(void)) {
    families[family_count].name = name;
    families[family_count++].run = run;
}

uint64_t random_bits(void) {
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

unsigned below(unsigned count) { return (unsigned)(random_bits() >> 32) % count; }

static char *new_text(void) {
    static char texts[16][256];
    static unsigned next;
    return memset(texts[next++ % 16], 0, 256);
}

char *text_of(const char *alphabet, unsigned most) {
    char *text = new_text();
    for (unsigned count = below(most + 1), size = strlen(alphabet); count--;) text[count] = alphabet[below(size)];
    return text;
}

static void append_piece(char *text, const char *pieces) {
    // A piece is as likely as it is long, which takes no counting.
    const char *start = pieces + below(strlen(pieces) + 1);
    while (start > pieces && start[-1] != '|') start--;
    strncat(text, start, strchrnul(start, '|') - start);
}

char *pieces_of(const char *pieces, unsigned most) {
    char *text = new_text();
    for (unsigned count = below(most + 1); count--;) append_piece(text, pieces);
    return text;
}

char *one_of(const char *pieces) {
    char *text = new_text();
    append_piece(text, pieces);
    return text;
}

void show(const char *what, long long value) {
    printf("%s = %lld, errno %d\n", what, value, errno);
    errno = 0;
}

void show_bytes(const void *bytes, size_t size) {
    fwrite(bytes, 1, size, stdout);
    putchar(' ');
}

void show_bits(const void *bytes, size_t size) {
    for (const unsigned char *byte = bytes; size--;) putchar('0' | byte[size] >> 4), putchar('0' | byte[size] & 15);
    putchar(' ');
}

long offset(const void *pointer, const void *base) { return pointer ? (char *)pointer - (char *)base : -1; }

int main(int argc, char **argv) {
    seed = atoi(argv[1]);
    state = seed * 0x9e3779b97f4a7c15;
    program_invocation_name = "folder/oracle";
    program_invocation_short_name = "oracle";
    for (int inherited = 3; inherited < 64; inherited++) close(inherited);
    // The first output asks what kind of file it goes to, which may set errno.
    puts(argv[2]);
    errno = 0;
    for (int index = 0; index < family_count; index++)
        if (!strcmp(families[index].name, argv[2])) families[index].run();
    return 0;
}
