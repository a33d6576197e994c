/* Functions for the emulator to run. Each makes its own input from a seed, calls no library, and returns a digest of
 * everything that it computed. `main` prints what they really return. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define KERNEL __attribute__((noinline)) uint32_t

static uint32_t next(uint32_t *state) {
    *state = *state * 1664525 + 1013904223;
    return *state >> 8;
}

static uint32_t mix(uint32_t digest, uint32_t value) { return ((digest << 5 | digest >> 27) ^ value) * 0x9e3779b1; }

/* Adler-32, CRC-32 and 64-bit FNV-1a, and sums that compilers vectorise. */
KERNEL checksum(uint32_t seed) {
    uint8_t data[83];
    for (unsigned i = 0; i < sizeof data; i++) data[i] = next(&seed);
    uint32_t low = 1, high = 0, crc = ~0u;
    uint64_t fnv = 0xcbf29ce484222325;
    for (unsigned i = 0; i < sizeof data; i++) {
        low = (low + data[i]) % 65521;
        high = (high + low) % 65521;
        fnv = (fnv ^ data[i]) * 0x100000001b3;
        crc ^= data[i];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xedb88320 & -(crc & 1));
    }
    int32_t products = 0;
    uint8_t greatest = 0;
    for (unsigned i = 0; i < 80; i++) products += (int8_t)data[i] * data[i + 3];
    for (unsigned i = 0; i < 80; i++) greatest = data[i] > greatest ? data[i] : greatest;
    return mix(mix(mix(high << 16 | low, ~crc), fnv % (seed | 1)), products + greatest);
}

static int ascending(int32_t a, int32_t b) { return a < b; }
static int by_low_byte(int32_t a, int32_t b) { return (uint8_t)a < (uint8_t)b; }

static void quicksort(int32_t *items, int count, int (*before)(int32_t, int32_t)) {
    if (count < 2) return;
    int32_t pivot = items[count / 2];
    int left = 0, right = count - 1;
    while (left <= right) {
        while (before(items[left], pivot)) left++;
        while (before(pivot, items[right])) right--;
        if (left > right) break;
        int32_t moved = items[left];
        items[left++] = items[right];
        items[right--] = moved;
    }
    quicksort(items, right + 1, before);
    quicksort(items + left, count - left, before);
}

/* Recursion, and calls through a pointer. */
KERNEL sort(uint32_t seed) {
    int (*before)(int32_t, int32_t) = seed & 1 ? ascending : by_low_byte;
    int32_t items[48];
    for (int i = 0; i < 48; i++) items[i] = (int32_t)next(&seed) - 0x800000;
    quicksort(items, 48, before);
    uint32_t digest = 0;
    for (int i = 0; i < 48; i++) digest = mix(digest, items[i]);
    return digest;
}

struct reader {
    const uint8_t *at;
    uint64_t bits;
    int count;
};

static uint32_t take(struct reader *reader, int count) {
    for (; reader->count < count; reader->count += 8) reader->bits |= (uint64_t)*reader->at++ << reader->count;
    uint32_t value = reader->bits & ((1u << count) - 1);
    reader->bits >>= count;
    reader->count -= count;
    return value;
}

/* LZ77 with Elias gamma lengths, a format in which any bits are a valid stream. */
KERNEL decompress(uint32_t seed) {
    static uint8_t output[400];
    uint8_t input[64];
    for (unsigned i = 0; i < sizeof input; i++) input[i] = next(&seed);
    struct reader reader = {input, 0, 0};
    unsigned size = 0;
    while (reader.at + 4 <= input + sizeof input && size + 65 <= sizeof output) {
        if (size == 0 || take(&reader, 1)) {
            output[size++] = take(&reader, 8);
            continue;
        }
        int digits = 1;
        while (digits < 5 && take(&reader, 1)) digits++;
        unsigned length = (1 << digits | take(&reader, digits)) + 1;
        const uint8_t *from = output + size - 1 - take(&reader, 8) % size;
        while (length--) output[size++] = *from++;
    }
    uint32_t digest = size;
    for (unsigned i = 0; i < size; i++) digest = mix(digest, output[i]);
    return digest;
}

/* Both precisions, conversions, comparisons and a loop that compilers vectorise. */
KERNEL statistics(uint32_t seed) {
    float samples[24], scaled[24];
    for (int i = 0; i < 24; i++) samples[i] = ((int32_t)next(&seed) - 0x800000) / 777.0f;
    for (int i = 0; i < 24; i++) scaled[i] = samples[i] * 0.37f + (float)i;
    double sum = 0, squares = 0, least = 1e30;
    for (int i = 0; i < 24; i++) {
        sum += scaled[i];
        squares += (double)scaled[i] * scaled[i];
        if (__builtin_fabs(scaled[i]) < least) least = __builtin_fabs(scaled[i]);
    }
    double variance = squares / 24 - sum * sum / 576, root = variance / 1000;
    for (int round = 0; round < 8; round++) root = (root + variance / root) / 2;
    union {
        double number;
        uint64_t bits;
    } exact = {root};
    return mix(mix(mix(exact.bits, exact.bits >> 32), (int64_t)(sum * 1e6)), (uint32_t)(least * 1e3));
}

/* A switch that becomes a jump table. */
KERNEL interpret(uint32_t seed) {
    uint64_t a = seed, b = 0x0123456789abcdef;
    for (int step = 0; step < 100; step++) {
        uint32_t operand = next(&seed);
        switch (operand % 13) {
        case 0: a += b; break;
        case 1: b -= a * operand; break;
        case 2: a ^= b >> (operand & 63); break;
        case 3: b += (int64_t)a >> (operand & 63); break;
        case 4: a += (int64_t)b / (int32_t)(operand | 1); break;
        case 5: b ^= __builtin_bswap64(a); break;
        case 6: a += __builtin_clzll(b | 1) + __builtin_popcount(operand); break;
        case 7: b += (int16_t)a < (int8_t)b ? a : ~a; break;
        case 8: a = a << 13 | a >> 51; break;
        case 9: b = (b & ~0xff00ull) | (a & 0xff) << 8; break;
        case 11: a -= b % 1000003; break;
        default: b = -b;
        }
    }
    return mix(mix(a, a >> 32), mix(b, b >> 32));
}

int main(int count, char **arguments) {
    for (int i = 1; i < count; i++) {
        uint32_t seed = strtoul(arguments[i], 0, 10);
        printf("checksum %u %u\n", seed, checksum(seed));
        printf("sort %u %u\n", seed, sort(seed));
        printf("decompress %u %u\n", seed, decompress(seed));
        printf("statistics %u %u\n", seed, statistics(seed));
        printf("interpret %u %u\n", seed, interpret(seed));
    }
    return 0;
}
