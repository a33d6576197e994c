/* Compresses its first argument and checks that it comes back. */
#include <stdio.h>
#include <string.h>

#include "zlib.h"

int main(int argc, char **argv) {
    static unsigned char packed[1 << 16], unpacked[1 << 16];
    uLongf packed_size = sizeof packed, size = sizeof unpacked;
    const char *text = argv[argc > 1];
    if (compress(packed, &packed_size, (const Bytef *)text, strlen(text))) return 1;
    if (uncompress(unpacked, &size, packed, packed_size)) return 1;
    printf("%lu %lx\n", packed_size, crc32(0, unpacked, size));
    return memcmp(text, unpacked, size) != 0;
}
