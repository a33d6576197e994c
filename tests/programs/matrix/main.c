/* Runs every case, and prints where the code of the cases was loaded. */
#include <stdio.h>

#include "matrix.h"

int main(void) {
    control(INPUT);
    values(INPUT);
    library(INPUT);
    printf("%lx\n", (unsigned long)control);
    return 0;
}
