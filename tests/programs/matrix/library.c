/* Cases whose markers depend on what functions of the C library do. */
#include <errno.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "matrix.h"

CASE(formats) {
    char text[16] = "";
    snprintf(text, sizeof text, "%d,%d", x, x);
    if (text[0] == '5' && text[1] == ',') reached_formats();
}

CASE(end_pointer) {
    const char *text = "12,";
    char *end = 0;
    if (strtol(text, &end, 10) == x + 7 && end == text + 2) reached_end_pointer();
}

CASE(result_points_into_argument) {
    char text[8] = {'a', 'b', x, 'c'};
    char *found = strchr(text, INPUT);
    if (found) *found = 'z';
    if (text[2] == 'z' && x != 'z') reached_result_points_into_argument();
}

CASE(kept_pointer) {
    char text[8] = "a b c";
    strtok(text, " ");
    text[3] = ' ';
    strtok(0, " ");
    if (text[3] == 0) reached_kept_pointer();
}

CASE(failure) {
    errno = 0;
    if (!fopen("", "r") && errno == ENOENT) reached_failure();
}

/* On 32-bit x86, the import pops the address of its result. */
CASE(division) {
    ldiv_t result = ldiv(x + 12, 5);
    if (result.quot == 3 && result.rem == 2) reached_division();
}

APART int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

CASE(sort) {
    int numbers[] = {9, x, 7};
    qsort(numbers, 3, sizeof *numbers, compare);
    if (numbers[0] == 5) reached_sort();
}

static jmp_buf escape;

APART void leave(int x) {
    if (x == INPUT) longjmp(escape, 1);
}

CASE(longjmp) {
    if (setjmp(escape))
        reached_longjmp();
    else
        leave(x);
}

void library(int x) {
    case_formats(x);
    case_end_pointer(x);
    case_result_points_into_argument(x);
    case_kept_pointer(x);
    case_failure(x);
    case_division(x);
    case_sort(x);
    case_longjmp(x);
}
