#include "oracle.h"
#include <malloc.h>
#include <strings.h>
#include <sys/mman.h>

static char to[48];
#define STORES(call) (memset(to, '.', sizeof to), strcpy(to, b), show(#call, offset(call, to)), \
    show_bytes(to, sizeof to))

static void search(char *a, char *b, int c, size_t n) {
    SHOW(strlen(a)), SHOW(strnlen(a, n));
    SIGN(strcmp(a, b)), SIGN(strcoll(a, b)), SIGN(strncmp(a, b, n)), SIGN(strcasecmp(a, b));
    SIGN(strncasecmp(a, b, n)), SIGN(memcmp(a, b, n)), SHOW(!bcmp(a, b, n));
    SHOW(offset(strchr(a, c), a)), SHOW(offset(index(a, c), a)), SHOW(offset(strchrnul(a, c), a));
    SHOW(offset(strrchr(a, c), a)), SHOW(offset(rindex(a, c), a)), SHOW(offset(memchr(a, c, n), a));
    SHOW(offset(memrchr(a, c, n), a)), SHOW(offset(rawmemchr(a, 0), a)), SHOW(offset(strstr(a, b), a));
    SHOW(offset(strcasestr(a, b), a)), SHOW(offset(memmem(a, n, b, strlen(b)), a)), SHOW(strspn(a, b));
    SHOW(strcspn(a, b)), SHOW(offset(strpbrk(a, b), a)), TEXT(basename(a));
}

static void copy(char *a, char *b, int c, size_t n) {
    STORES(memcpy(to, a, n)), STORES(memmove(to + 1, to, n)), STORES(mempcpy(to, a, n)), STORES(memset(to, c, n));
    STORES((bcopy(a, to, n), to)), STORES((bzero(to, n), to)), STORES((explicit_bzero(to, n), to));
    STORES(memccpy(to, a, c, n)), STORES(strcpy(to, a)), STORES(stpcpy(to, a)), STORES(strcat(to, a));
    STORES(strncat(to, a, n)), STORES(strncpy(to, a, n)), STORES(stpncpy(to, a, n)), STORES(to + strxfrm(to, a, n));
    TEXT(strdup(a)), TEXT(strndup(a, n));
    char *rest = strdup(a);
    TEXT(strtok(strdup(a), b)), TEXT(strtok(0, b)), TEXT(strtok(0, b));
    TEXT(strsep(&rest, b)), TEXT(strsep(&rest, b)), TEXT(rest);
    TEXT(strtok_r(strdup(a), b, &rest)), TEXT(strtok_r(0, b, &rest)), TEXT(rest);
}

static void allocate(void) {
    volatile size_t huge = -1;
    void *block = strcpy(malloc(9), "contents");
    TEXT(block = realloc(block, 500)), TEXT(block = reallocarray(block, 3, 400));
    SHOW(!REAL(malloc)(huge)), SHOW(!REAL(calloc)(huge, 2)), SHOW(!reallocarray(block, huge, 2));
    SHOW(!realloc(block, 0)), SHOW(*(int *)calloc(2, 4));
    SHOW((size_t)aligned_alloc(64, 64) % 64), SHOW((size_t)memalign(256, 3) % 256);
    SHOW(posix_memalign(&block, 3, 8)), SHOW(posix_memalign(&block, 4096, 4096)), SHOW((size_t)block % 4096);
    SHOW(mlock(block, 1)), SHOW(munlock(block, 1)), SHOW(madvise(block, 4096, 0)), SHOW(posix_madvise(block, 4096, 1));
    SHOW(mallopt(M_TRIM_THRESHOLD, 1 << 20));
    free(block);
}

FAMILY(strings) {
    REPEAT(30) {
        char *a = text_of("aAb/\xe9", 9), *b = text_of("aAb/\xe9", 3);
        int c = *text_of("aAb/\xe9", 1), n = below(12);
        printf("%s, %s, %d, %d\n", a, b, c, n);
        search(a, b, c, n);
        copy(a, b, c, n);
    }
    allocate();
}
