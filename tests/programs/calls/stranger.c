// A library of which binq knows nothing.

#include <stdio.h>
#include <unistd.h>

static int *held, counter;
static void (*handler)(void);
int errors;

void hold(int *pointer) { held = pointer; }
void poke(void) { *held = 7; }
void listen_with(void (*function)(void)) { handler = function; }
void notify(void) { handler(); }
int *same(int *pointer) { return pointer; }
void point(int *pointer, int **to) { *to = pointer; }
int *next_count(void) { return ++counter, &counter; }
void swallow(void) { getchar(); }
void tenth(int a, int b, int c, int d, int e, int f, int g, int h, int i, int *to) { *to = 7; }
struct triple { long a, b, c; } three(void) { return (struct triple){1, 2, 3}; }
struct pointers { int *a, *b, *c; };
void by_value(struct pointers given) { *given.c = 7; }
long double half(void) { return 0.5; }
int ignore(int number) { return number; }
// The C library has functions of these names, which do other things.
void warnx(int *to) { *to = 7; }
void verrx(int status) { errors++; }
