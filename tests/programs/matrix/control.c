/* Cases whose markers lie behind indirect calls, indirect jumps and recursion. */
#include <stdlib.h>

#include "matrix.h"

volatile int sink;

APART int twice(int x) { return 2 * x; }
APART int square(int x) { return x * x; }
APART int negate(int x) { return -x; }
APART int apply(int (*operation)(int), int x) { return operation(x + 1); }

static int (*const operations[])(int) = {twice, square, negate, twice};

CASE(pointer) {
    if (operations[x & 3](x) == 25) reached_pointer();
}

CASE(tail_call) {
    if (apply(x & 1 ? twice : negate, x) == 12) reached_tail_call();
}

/* The marker is called only through a pointer. */
APART void run(void (*action)(void)) {
    action();
    sink++;
}
APART void nothing(void) { sink--; }

CASE(callback) { run(x == INPUT ? reached_callback : nothing); }

CASE(switch) {
    switch (x) {
    case 0: sink = twice(x); break;
    case 1: sink ^= 9; break;
    case 2: sink = square(sink); break;
    case 3: sink <<= 2; break;
    case 4: abort();
    case 5: reached_switch(); /* falls through */
    case 6: sink -= 3; break;
    case 7: sink = negate(sink) + 1; break;
    case 8: sink *= 11; break;
    }
}

CASE(goto) {
    static const void *const steps[] = {&&add, &&multiply, &&test, &&end};
    unsigned next = x & 2;
    goto *steps[next];
add:
    x += 2;
    goto *steps[++next & 3];
multiply:
    x = twice(x);
    goto *steps[++next & 3];
test:
    if (x == 14) reached_goto();
    goto *steps[++next & 3];
end:
    sink++;
}

APART int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
APART int is_odd(int n);
APART int is_even(int n) { return n == 0 ? 1 : is_odd(n - 1); }
APART int is_odd(int n) { return n == 0 ? 0 : is_even(n - 1); }

CASE(recursion) {
    if (x == INPUT && fibonacci(x) == 5 && is_odd(x)) reached_recursion();
}

/* It returns on only one of its paths. */
APART int checked(int x) {
    if (x < 0) exit(1);
    return x + 1;
}

CASE(exit) {
    if (checked(x) == 6) reached_exit();
}

void control(int x) {
    case_pointer(x);
    case_tail_call(x);
    case_callback(x);
    case_switch(x);
    case_goto(x);
    case_recursion(x);
    case_exit(x);
}
