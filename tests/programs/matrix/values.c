/* Cases whose markers depend on values that cross calls: in registers, on the stack and in thread-local storage. */
#include <stdarg.h>

#include "matrix.h"

APART int weigh(int a, int b, int c, int d, int e, int f, int g, int h, int i, int j) {
    return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i + 10 * j;
}

CASE(arguments) {
    if (weigh(x, 1, x, 1, x, 1, x, 1, x, x + 1) == 205) reached_arguments();
}

APART long sum(int count, ...) {
    va_list rest;
    va_start(rest, count);
    long total = 0;
    while (count--) total += va_arg(rest, int);
    total += (long)va_arg(rest, double);
    va_end(rest);
    return total;
}

CASE(variadic) {
    if (sum(9, x, 1, 2, 3, 4, 5, 6, 7, x, 2.0) == 40) reached_variadic();
}

struct pair { long low, high; };
struct record { long fields[6]; };

APART struct pair split(int x) { return (struct pair){x & 3, x >> 2}; }
APART struct record spread(int x) { return (struct record){{x, x + 1, x + 2, x + 3, x + 4, x + 5}}; }
APART long last(struct record record) { return record.fields[5]; }
struct record (*volatile make)(int) = spread;

CASE(structure) {
    struct pair pair = split(x);
    if (pair.low == 1 && pair.high == 1 && last(spread(x)) == 10) reached_structure();
}

/* On 32-bit x86, the callee behind this pointer pops the address of its result. */
CASE(structure_by_pointer) {
    if (make(x).fields[2] == 7) reached_structure_by_pointer();
}

__thread int shared_counter;
static __thread int own_counter, own_total;

/* The arguments stay in their registers across the call that finds a thread-local variable. */
APART int count(int a, int b, int c, int d) {
    shared_counter = a;
    own_counter = b;
    own_total += c;
    return a + b + c + d;
}

CASE(thread_local) {
    if (count(x, x + 1, x + 2, x + 3) == 26 && shared_counter == 5 && own_counter == 6) reached_thread_local();
    sink = own_total;
}

APART void mark(char *bytes, int at) { bytes[at] = at; }

/* The frame is larger than a page, and than a segment of a split stack. */
CASE(large_frame) {
    char bytes[100000];
    mark(bytes, x & 7);
    mark(bytes + 99000, 9);
    if (bytes[5] + bytes[99009] == 14) reached_large_frame();
}

CASE(alloca) {
    char *bytes = __builtin_alloca(16 + (x & 7) * 1000);
    mark(bytes, x & 7);
    if (bytes[5] == 5) reached_alloca();
}

/* These have the same runs of instructions, which an outliner moves into a function of their own. */
#define MIX(name, number)                                \
    APART int name(int a, int b, int c) {                \
        int mixed = ((a ^ b) * 7 + (c << 3)) ^ (a >> 1); \
        sink = mixed;                                    \
        sink = mixed | b;                                \
        return mixed + c * number;                       \
    }
MIX(mix_three, 3)
MIX(mix_eleven, 11)
MIX(mix_thirteen, 13)

CASE(outlined) {
    if (mix_three(x, 1, 2) + mix_eleven(x, 1, 2) + mix_thirteen(x, 1, 2) == 192) reached_outlined();
}

void values(int x) {
    case_arguments(x);
    case_variadic(x);
    case_structure(x);
    case_structure_by_pointer(x);
    case_thread_local(x);
    case_large_frame(x);
    case_alloca(x);
    case_outlined(x);
}
