/* A little of everything that recovery has to deal with. It prints a number that a patch can change. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KEEP __attribute__((noinline, used))

volatile int sink;

KEEP int answer(void) { return 42 + sink; }
KEEP int twin_a(int x) { return x * 77 + 5; }
KEEP int twin_b(int x) { return x * 77 + 5; }
KEEP int nobody_calls_this(int x) { return x * x - sink; }

KEEP void die(const char *why) {
    fprintf(stderr, "fatal: %s\n", why);
    exit(3);
}
KEEP void die_loudly(void) {
    sink++;
    die("loudly");
}

KEEP int is_odd(unsigned n);
KEEP int is_even(unsigned n) { return n ? sink + is_odd(n - 1) * 3 % 2 : 1; }
KEEP int is_odd(unsigned n) { return n ? sink + is_even(n - 1) * 5 % 2 : 0; }
KEEP int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

KEEP int choose(int key, int x) {
    switch (key) {
    case 10: return twin_a(x) + 1;
    case 11: return twin_b(x) - 7;
    case 12: sink = x; return 9;
    case 13: return fibonacci(x) ^ 3;
    case 15: return is_even(x) + 11;
    case 16: die_loudly();
    default: return -1;
    }
}

KEEP int nested(int rows, int columns) {
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++) sink += row * column;
    return sink;
}

KEEP char *duplicate(const char *text) {
    char *copy = malloc(strlen(text) + 1);
    if (!copy) die("out of memory");
    return strcpy(copy, text);
}

KEEP static int by_pointer(int x) { return x + sink + 1000; }
int (*volatile hook)(int) = by_pointer;

__attribute__((constructor)) KEEP static void before_main(void) { sink = 0; }

int main(int argc, char **argv) {
    if (argc > 3) return choose(argc, nested(argc, argc)) + hook(argc) + *duplicate(argv[1]);
    printf("the answer is %d\n", answer());
    return 0;
}
