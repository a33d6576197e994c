/* Functions whose frames, conventions and calls are known from their source. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef __clang__
#define KEEP __attribute__((noinline, used))
#else
#define KEEP __attribute__((noipa, used))
#endif

volatile long sink;

KEEP long none(void) { return sink; }
KEEP long three(long a, long b, long c) { return a * b - c; }
KEEP long passes_on(long a, long b, long c) { return three(a, b, c) + 1; }
KEEP long ten(long a, long b, long c, long d, long e, long f, long g, long h, long i, long j) {
    return a ^ b * c ^ d * e ^ f * g ^ h * i ^ j;
}
KEEP double mixed(double x, long n, double y) { return x * y + n; }

#if defined __x86_64__
KEEP __attribute__((ms_abi)) long microsoft(long a, long b, long c) { return a * b - c; }
#elif defined __i386__
KEEP __attribute__((stdcall)) long standard(long a, long b) { return a * b; }
KEEP __attribute__((fastcall)) long fast(long a, long b, long c) { return a * b - c; }
KEEP __attribute__((thiscall)) long member(long *self, long b) { return *self * b; }
KEEP __attribute__((regparm(3))) long custom(long a, long b, long c) { return a * b - c; }
KEEP long calls_them(long *a) { return standard(*a, 2) + fast(*a, 3, 4) + member(a, 5); }
#endif

KEEP void overflows(const char *text) {
    char buffer[256];
    strcpy(buffer, text);
    puts(buffer);
}

KEEP void huge(void) {
    char buffer[100000];
    puts(fgets(buffer, sizeof buffer, stdin));
}

KEEP void varies(long size) { puts(fgets(alloca(size), size, stdin)); }

KEEP void say(const char *format, ...) {
    va_list values;
    va_start(values, format);
    vfprintf(stderr, format, values);
    va_end(values);
}

KEEP void unsafe(const char *text) { sink = printf(text); }
KEEP void unsafe_by_wrapper(const char *text) { say(text); sink++; }
KEEP void safe(const char *text) {
    sink = printf("%s has %d\n", text, 1234);
    sink = printf(sink ? "one %ld\n" : "other %ld\n", sink);
    say("safe %s", text);
    sink = system("true");
    sink = syscall(SYS_getpid);
}

int main(void) { return 0; }
