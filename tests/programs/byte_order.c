/* Functions whose results depend on the byte order. The program writes the results, in its own order, and needs no C
 * library. With EXPECTED, `agrees_N` calls `target` if function N gives what is expected, and `differs_N` if not. */
typedef unsigned long long u64;
typedef unsigned u32;
typedef unsigned char u8;

#define KEEP __attribute__((noinline, used))
#define AS(type, place) (*(volatile type *)(place))
#define VECTOR(code) ({ u64 result; __asm__ volatile(code : "=r"(result) : "r"(bytes), "r"(scratch) : "v0", "v1", "memory"); result; })

static const u8 bytes[32] __attribute__((aligned(16))) = {1,  2,  3,  4,  5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15, 16,
                                                          17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32};
static u8 scratch[32] __attribute__((aligned(16)));
static const u8 *const pointers[2] = {bytes + 3, bytes + 9};

KEEP u64 f0(void) { return AS(u32, bytes + 4); }
KEEP u64 f1(void) { volatile u64 local = 0x1122334455667788; return AS(u8, (u8 *)&local + 1) << 16 | AS(short, (u8 *)&local + 4); }
KEEP u64 f2(void) { AS(u8, scratch + 2) = 7; AS(short, scratch + 4) = 0x1234; return AS(u64, scratch); }
KEEP u64 f3(void) { return *AS(u8 *, pointers + 1); }
KEEP u64 f4(void) { return VECTOR("ldr q0, [%1]; mov %0, v0.d[0]"); }
KEEP u64 f5(void) { return VECTOR("ldp q0, q1, [%1]; mov %0, v1.d[1]"); }
KEEP u64 f6(void) { return VECTOR("ld1 {v0.16b}, [%1]; mov %0, v0.d[1]"); }
KEEP u64 f7(void) { return VECTOR("ld1 {v0.8h, v1.8h}, [%1]; mov %0, v1.d[0]"); }
KEEP u64 f8(void) { return VECTOR("ld2 {v0.4s, v1.4s}, [%1]; mov %0, v1.d[0]"); }
KEEP u64 f9(void) { return VECTOR("ld1 {v0.2d}, [%1]; str q0, [%2]; ldr %0, [%2]"); }
KEEP u64 f10(void) { return VECTOR("ldr q0, [%1]; st1 {v0.4s}, [%2]; ldr %0, [%2, 8]"); }
KEEP u64 f11(void) { return VECTOR("ldxp %w0, wzr, [%1]"); }
KEEP u64 f12(void) { return VECTOR("ldr q0, 1f; mov %0, v0.d[0]; b 2f; 1: .byte 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 9, 0, 0, 0, 1; 2:"); }

#define EACH(do) do(0) do(1) do(2) do(3) do(4) do(5) do(6) do(7) do(8) do(9) do(10) do(11) do(12)

static void kernel(u64 number, u64 a, u64 b, u64 c) {
    register u64 x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2) : "memory");
}

KEEP void target(void) { kernel(93, 42, 0, 0); }

#ifdef EXPECTED
static const u64 expected[] = {EXPECTED};
#define COMPARE(n) \
    KEEP void agrees_##n(void) { if (f##n() == expected[n]) target(); } \
    KEEP void differs_##n(void) { if (f##n() != expected[n]) target(); }
EACH(COMPARE)
#endif

KEEP void input(u8 **outer) { if (AS(u32, *outer) == 0x11223344 && AS(u8, *outer) == 0x11) target(); }

KEEP int choose(int which) {
    switch (which) {
    case 0: return f0() + 1;
    case 1: return f1() * 3;
    case 2: return f2() ^ 5;
    case 3: return f3() - 7;
    case 4: return f4() / 9;
    case 5: target();
    }
    return 0;
}

void _start(void) {
#define WRITE(n) { u64 result = f##n(); kernel(64, 1, (u64)&result, 8); }
    EACH(WRITE)
    kernel(93, 0, 0, 0);
}
