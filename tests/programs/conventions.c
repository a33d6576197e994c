/* Functions of every calling convention and kind of result, and callers that keep values in all the registers that
 * those spare. MORE changes each result. With REPLACEMENT there is no `main`, and each function changes all the
 * registers that it may. */
#include <complex.h>
#include <stdarg.h>
#include <stdio.h>

#ifdef REPLACEMENT
#define NOISE printf("%.0s%.0s", "", "", 1, 2, 3, 4, 1.5, 2.5, 3.5, 4.5);
#else
#define NOISE
#endif
#define KEEP __attribute__((noinline))
#ifdef __i386__
#define ON_X86(convention) __attribute__((convention))
#else
#define ON_X86(convention)
#endif
#ifdef __x86_64__
#define MICROSOFT __attribute__((ms_abi))
#else
#define MICROSOFT
#endif

typedef struct { int a, b; } pair;
typedef struct { long a, b, c; } triple;
typedef struct { float x, y; } point;
typedef struct { double weight; long count; } mixed;
typedef struct { double parts[3]; } floats;
typedef struct { int items[700]; } large;
typedef struct { int items[30000]; } huge;
typedef unsigned char byte;
typedef int (*callback)(int);

KEEP pair no_arguments(void) { NOISE return (pair){1, MORE}; }
KEEP ON_X86(stdcall) int pops(int a, int b) { NOISE return a * 3 + b + MORE; }
KEEP ON_X86(stdcall) triple pops_pointer(int a, double b) { NOISE return (triple){a, b, MORE}; }
KEEP ON_X86(stdcall) int pops_by_jump(int a, int b) { NOISE return pops(b + MORE, a); }
KEEP ON_X86(fastcall) int fast(int a, int b, int c) { NOISE return a * 100 + b * 10 + c + MORE; }
KEEP ON_X86(fastcall) int fast_large(int a, int b, large c) { NOISE return a * 100 + b * 10 + c.items[699] + MORE; }
KEEP ON_X86(thiscall) long long method(const pair *self, int b) { NOISE return ((long long)self->b << 33) + b + MORE; }
KEEP ON_X86(regparm(3)) pair in_registers(int a, int b, int c) { NOISE return (pair){a + MORE, b * c}; }
KEEP MICROSOFT point microsoft(int a, int b, int c, int d, int e) { NOISE return (point){a + d, e + MORE}; }
KEEP point two_floats(point p) { NOISE return (point){p.y, p.x + MORE}; }
KEEP mixed both_kinds(int a) { NOISE return (mixed){a * 0.5, MORE}; }
KEEP floats three_floats(double a) { NOISE return (floats){{a, MORE, -a}}; }
KEEP float complex complex_number(float a) { NOISE return a + MORE * I; }
KEEP byte named_type(callback f, byte a) { NOISE return a + !f + MORE; }
KEEP int by_value(large a, int b) { NOISE return a.items[0] + a.items[699] + b + MORE; }
KEEP int by_huge_value(huge a, int b) { NOISE return a.items[29999] + b + MORE; }
KEEP int variadic(int count, ...) {
    NOISE
    va_list rest;
    va_start(rest, count);
    int sum = MORE;
    while (count--) sum = sum * 3 + va_arg(rest, int);
    return sum;
}

#ifndef REPLACEMENT
static large some = {{[0] = 5, [699] = 6}};
static huge many = {{[29999] = 7}};
static volatile long seed = 3;
static volatile double real = 0.25;

#define CALLER(name, result) \
    KEEP double use_##name(void) { \
        long a = seed, b = seed * 2, c = seed * 3, d = seed * 5, e = seed * 7; \
        double x = real, y = real * 3, z = real * 5, w = real * 7; \
        __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(c), "+r"(d), "+r"(e)); \
        double sum = result; \
        __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(c), "+r"(d), "+r"(e) : : "memory"); \
        return sum * 1e6 + (a + 2 * b + 3 * c + 4 * d + 5 * e) + x * sum + 2 * y + 3 * z + 4 * w; \
    }
#define EACH(do) \
    do(no_arguments, no_arguments().b) \
    do(pops, pops(a, 2) + pops(3, b)) \
    do(pops_pointer, ({ triple t = pops_pointer(a, 8.0); t.a + t.b * t.c; })) \
    do(pops_by_jump, pops_by_jump(a, b)) \
    do(fast, fast(a, b, c)) \
    do(fast_large, fast_large(a, b, some)) \
    do(method, method(&(pair){1, a}, b) % 1001) \
    do(in_registers, ({ pair p = in_registers(a, b, c); p.a * p.b; })) \
    do(microsoft, ({ point p = microsoft(a, b, c, d, e); p.x * p.y; })) \
    do(two_floats, ({ point p = two_floats((point){a, b}); p.x * p.y; })) \
    do(both_kinds, ({ mixed m = both_kinds(a); m.weight * m.count; })) \
    do(three_floats, ({ floats f = three_floats(a); f.parts[0] + f.parts[1] * f.parts[2]; })) \
    do(complex_number, ({ float complex n = complex_number(a); __real__ n * __imag__ n; })) \
    do(named_type, named_type(0, a)) \
    do(by_value, by_value(some, a)) \
    do(by_huge_value, by_huge_value(many, a)) \
    do(variadic, variadic(11, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, (int)a))
EACH(CALLER)

int main(void) {
#define PRINT(name, result) printf(#name " %.2f\n", use_##name());
    EACH(PRINT)
}
#endif
