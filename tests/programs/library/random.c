#include "oracle.h"
#include <sys/random.h>

FAMILY(random) {
    REPEAT(12) {
        unsigned state = random_bits();
        REPEAT(5) SHOW(rand()), SHOW(random()), SHOW(rand_r(&state)), SHOW(lrand48()), SHOW(mrand48()),
            printf("%a\n", drand48());
        (round % 2 ? srand : srandom)(round == 3 ? 0 : round == 4 ? INT_MAX : random_bits()), srand48(random_bits());
    }
    unsigned numbers[5] = {0};
    SHOW(getrandom(numbers, 4, 0)), SHOW(getentropy(numbers + 1, 4));
#if __GLIBC_PREREQ(2, 36)
    arc4random_buf(numbers + 2, 4), numbers[3] = arc4random() ^ arc4random_uniform(9);
#endif
    srand(getpid()), numbers[4] = rand(), show_bits(numbers, sizeof numbers);
}
