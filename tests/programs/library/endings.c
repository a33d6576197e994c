// Each seed ends the process in another way.
#include "oracle.h"
#include <assert.h>
#include <err.h>
#include <error.h>
#include <signal.h>

static void last(void) { puts("registered first"); }
static void with_status(int status, void *text) { printf("%d %s\n", status, (char *)text); }
static void caught(int number) { fprintf(stderr, "caught %d\n", number); }

static void listed(void (*function)(int, const char *, va_list), const char *pattern, ...) {
    va_list list;
    va_start(list, pattern);
    function(3, pattern, list);
}

FAMILY(endings) {
    static char small[4];
    extern void __chk_fail(void), __stack_chk_fail(void);
    atexit(last), on_exit(with_status, "registered second"), signal(SIGABRT, caught);
    fflush(stdout), puts("in the buffer"), errno = EPIPE;
    switch (seed % 16) {
    case 0: exit(4);
    case 1: _exit(0);
    case 2: _Exit(0);
    case 3: abort();
    case 4: err(2, "%s", "fails");
    case 5: errx(2, "%s", "fails");
    case 6: listed(verr, "%d", 1);
    case 7: listed(verrx, "%d", 1);
    case 8: error(5, ENOENT, "fails");
    case 9: assert(seed == 0);
    case 10: __chk_fail();
    case 11: __stack_chk_fail();
    case 12: raise(SIGTERM);
    case 13: __builtin___strcpy_chk(small, one_of("too long"), sizeof small);
    case 14: *(volatile int *)(size_t)below(9) = 1;
    }
}
