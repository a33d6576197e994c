/* Transfers control in every way that C can, for a trace to be compared with the tables. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define APART __attribute__((noinline))

static jmp_buf escape;
volatile int sink, zero;

APART static int twice(int x) { return 2 * x + zero; }
APART static int square(int x) { return x * x + zero; }
APART static int only_by_tail_call(int x) { return x * 31 + sink; }
APART static int tail(int x) { return only_by_tail_call(x + 1); }
APART static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
APART __attribute__((noreturn)) static void leave(void) { longjmp(escape, 1); }
APART __attribute__((cold)) static void rare(int x) { sink = x; }

int (*const operations[])(int) = {twice, square, tail};

APART static int dense(int which, int x) {
    switch (which) {
    case 3: return twice(x);
    case 4: return x - sink;
    case 5: sink = x; /* falls through */
    case 6: return square(x) + 1;
    case 8: rare(x); return x ^ 77;
    case 9: return tail(x);
    case 10: return x / (sink | 1);
    case 11: return x << (sink & 7);
    case 12: return ~x + twice(which);
    case 13: return x % (sink | 3);
    case 14: return sink++;
    case 15: return sink--;
    default: return -1;
    }
}

APART static int masked(const unsigned char *program, int count) {
    int x = 1;
    while (count--) {
        switch (*program++ & 7) {
        case 0: x += twice(x); break;
        case 1: x -= sink; break;
        case 2: x *= 3; break;
        case 3: x ^= square(x); break;
        case 4: sink = x; break;
        case 5: x >>= 1; break;
        case 6: x = operations[(unsigned)x % 3](x); break;
        case 7: x = -x; break;
        }
        x &= 0xfff;
    }
    return x;
}

APART static int threaded(const unsigned char *program) {
    static const void *const labels[] = {&&add, &&call, &&shift, &&stop};
    int x = 1;
    goto *labels[*program++];
add:
    x += sink;
    goto *labels[*program++];
call:
    x = twice(x);
    goto *labels[*program++];
shift:
    x >>= 1;
    goto *labels[*program++];
stop:
    return x;
}

int main(int count, char **words) {
    static unsigned char all[] = {0, 1, 2, 3, 4, 5, 6, 7, 6, 2, 6}, threads[] = {0, 1, 2, 1, 0, 2, 2, 3};
    int numbers[20];
    for (int i = 0; i < 20; i++) numbers[i] = dense(i + zero, i * 7);
    qsort(numbers, 20, sizeof *numbers, compare);
    all[0] = threads[0] = zero;
    if (!setjmp(escape)) leave();
    printf("%d %5x %s %g %zu\n", masked(all, sizeof all + zero), threaded(threads), "done", numbers[3] / 7.0, strlen(words[0]));
    return count - 1;
}
