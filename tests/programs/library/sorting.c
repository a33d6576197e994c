#include "oracle.h"

static char items[20 * 40];

static int compare(const void *first, const void *second) {
    printf("%.2s at %ld, %.2s at %ld; ", (char *)first, offset(first, items), (char *)second, offset(second, items));
    return *(char *)first - *(char *)second;
}

static int compare_with(const void *first, const void *second, void *sign)
    { return compare(first, second) * *(int *)sign; }

FAMILY(sorting) {
    REPEAT(20) {
        int count = below(14), size = atoi(one_of("2|4|8|24|32|33|40")), sign = -1;
        for (int index = 0; index <= count; index++) items[index * size] = 'a' + below(6),
            items[index * size + 1] = 'A' + index;
        qsort_r(items, count, size, compare_with, &sign), qsort(items, count, size, compare);
        show_bytes(items, count * size);
        SHOW(offset(REAL(bsearch)(items + count * size, items, count, size, compare), items));
    }
}
