// What the programs share that compare the models of the C library with the real one. Each calls a family of functions
// on seeded random inputs, and prints all that they do. src/paths/simulation/tests.rs runs them.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

extern unsigned seed;
void add_family(const char *name, void (*run)(void));
uint64_t random_bits(void);
unsigned below(unsigned count);
// Up to `most` random characters of `alphabet`. The text lasts for the next few calls.
char *text_of(const char *alphabet, unsigned most);
// The same for pieces, which `|` separates.
char *pieces_of(const char *pieces, unsigned most);
char *one_of(const char *pieces);
// Prints a number, and errno, which it then clears.
void show(const char *what, long long value);
void show_bytes(const void *bytes, size_t size);
// Prints bytes of which the simulation may leave some bits undefined. Those are not compared.
void show_bits(const void *bytes, size_t size);
// A pointer as a distance from `base`, or -1 for null.
long offset(const void *pointer, const void *base);

#define FAMILY(name) \
    static void run(void); \
    __attribute__((constructor)) static void add(void) { add_family(#name, run); } \
    static void run(void)
#define REPEAT(count) for (int round = 0; round < (count); round++)
#define SHOW(call) show(#call, (call))
#define TEXT(call) show(#call, printf("[%s] ", (call) ?: "null"))
// Libraries agree only on the sign of a comparison.
#define SIGN(call) ({ int result = (call); show(#call, (result > 0) - (result < 0)); })
// A function that neither the compiler nor a header can replace.
#define REAL(function) ({ __typeof__(function) *volatile pointer = function; pointer; })
// The function with this symbol, which has the type of `like`.
#define SYMBOL(symbol, like) ({ extern __typeof__(like) symbol##_ __asm__(#symbol); symbol##_; })
