// Functions whose calls decide whether they get to `target`. `PROGRAM NAME` runs one, and exits with 42 if it does.
// A function whose name begins with `found` or `reached` does, and one whose name begins with `never` cannot.

#define _GNU_SOURCE
#include <errno.h>
#ifdef STRANGER
#include <error.h>
#endif
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define KEEP __attribute__((noinline, used))
#define SEEN(x) (*(volatile __typeof__(x) *)&(x))
#define CASE(name) \
    void name(void); \
    __attribute__((section("cases"), used)) static const struct entry name##_entry = {#name, name}; \
    KEEP void name(void)

struct entry { const char *name; void (*run)(void); };
extern const struct entry __start_cases[], __stop_cases[];

KEEP void target(void) { _exit(42); }

static char large[200000];
static volatile int flag, three_quarters = 3;
__thread time_t stamp;
float numbers[9];

static void raise_flag(void) { flag = 1; }
static void on_signal(int number) { flag = 1; }
static int compare(const void *a, const void *b) { return flag = 1, *(int *)a - *(int *)b; }
KEEP static int scan(const char *format, ...) {
    va_list list;
    va_start(list, format);
    int count = vscanf(format, list);
    va_end(list);
    return count;
}

CASE(found_past_64_kib) {
    large[150000] = 1;
    if (read(open("/dev/zero", O_RDONLY), large, sizeof large) > 0 && !SEEN(large[150000])) target();
}
CASE(reached_by_the_generators_state) {
    static int state[16];
    initstate(1, (char *)state, sizeof state);
    int before = SEEN(state[2]);
    random();
    if (SEEN(state[2]) != before) target();
}
CASE(reached_behind_a_shared_mapping) {
    int file = memfd_create("shared", 0);
    ftruncate(file, 4096);
    volatile char *mapped = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    *mapped = 0;
    write(file, "x", 1);
    if (*mapped) target();
}
CASE(found_in_a_long_line) {
    large[99999] = 1;
    snprintf(large, 100000, "%150000d", 1);
    if (!SEEN(large[99999])) target();
}
CASE(found_by_the_last_of_many_pointers) {
    float *n = numbers;
    n[8] = 0;
    sscanf("1 2 3 4 5 6 7 8 9", "%f%f%f%f%f%f%f%f%f", n, n + 1, n + 2, n + 3, n + 4, n + 5, n + 6, n + 7, n + 8);
    if (*(volatile int *)&n[8]) target();
}
CASE(found_by_percent_n) {
    int count = 0;
    printf("%f ab%n\n", 1.0, &count);
    if (count) target();
}
CASE(found_in_a_threads_variable) {
    SEEN(stamp) = 0;
    time(&stamp);
    if (SEEN(stamp)) target();
}
CASE(found_in_a_static_result) {
    time_t first = 0, second = 1500000000;
    struct tm *parts = gmtime(&first);
    int year = parts->tm_year;
    localtime(&second);
    if (SEEN(parts->tm_year) != year) target();
}
CASE(found_through_a_result) {
    char text[8] = "a,b";
    SEEN(*(char *)memrchr(text, ',', three_quarters)) = 'x';
    if (SEEN(text[1]) == 'x') target();
}
CASE(found_after_a_structure_is_returned) {
    volatile int kept = 9;
    flag = lldiv(three_quarters, 2).rem + div(three_quarters, 2).quot;
    if (kept == 9) target();
}
CASE(found_in_errno) {
    errno = 0;
    if (open("/no/such/file", O_RDONLY) < 0 && errno == ENOENT) target();
}
CASE(reached_through_a_stored_pointer) {
    char text[8] = "1.5;", *end;
    strtod(text, &end);
    SEEN(*end) = '!';
    if (SEEN(text[3]) == '!') target();
}
CASE(reached_by_a_later_strtok) {
    char text[8] = "a,b,c";
    strtok(text, ",");
    SEEN(text[3]) = ',';
    strtok(NULL, ",");
    if (!SEEN(text[3])) target();
}
CASE(reached_by_a_later_strtok_r) {
    static char text[8];
    char *rest;
    strcpy(text, "a,b,c");
    strtok_r(text, ",", &rest);
    if (SEEN(text[3]) != ',') return;
    strtok_r(NULL, ",", &rest);
    if (!SEEN(text[3])) target();
}
CASE(reached_through_optarg) {
    static char option[8];
    strcpy(option, "-ax");
    if (getopt(2, (char *[]){"name", option, NULL}, "a:") != 'a') return;
    SEEN(option[2]) = 'x';
    SEEN(*optarg) = 'z';
    if (SEEN(option[2]) == 'z') target();
}
CASE(found_in_the_buffer_of_stdout) {
    setvbuf(stdout, large, _IOFBF, 512);
    SEEN(large[0]) = 0;
    puts("a");
    if (SEEN(large[0])) target();
}
CASE(found_by_a_numbered_percent_n) {
    int count = 0;
    printf("abc%1$n", &count);
    if (count) target();
}
CASE(reached_by_an_error_of_domain) {
    errno = 0;
    SEEN(numbers[0]) = sqrt(-three_quarters);
    if (errno == EDOM) target();
}
CASE(never_by_printing_after_strtok_and_atexit) {
    static char text[8];
    atexit(raise_flag);
    SEEN(text[0]) = 0;
    strtok(text, ",");
    SEEN(text[1]) = flag = 0;
    printf("%d\n", three_quarters);
    if (SEEN(text[1]) || flag) target();
}
CASE(reached_by_a_flush) {
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    SEEN(size) = 0;
    fputs("abc", stream);
    fflush(stream);
    if (SEEN(size) == 3) target();
}
CASE(reached_by_a_signal) {
    signal(SIGUSR1, on_signal);
    flag = 0;
    raise(SIGUSR1);
    if (flag) target();
}
CASE(reached_by_a_handler_in_a_structure) {
    struct sigaction action = {.sa_handler = on_signal};
    sigaction(SIGUSR2, &action, NULL);
    flag = 0;
    raise(SIGUSR2);
    if (flag) target();
}
CASE(reached_through_the_environment) {
    static char entry[] = "KEY=a";
    putenv(entry);
    char *value = getenv("KEY");
    if (!value || SEEN(*value) != 'a') return;
    SEEN(entry[4]) = 'b';
    if (SEEN(*value) == 'b') target();
}
CASE(reached_by_a_comparison) {
    int pair[2] = {2, 1};
    flag = 0;
    qsort(pair, 2, sizeof *pair, compare);
    if (flag) target();
}
CASE(reached_with_a_number_from_a_call) {
    if (cos(three_quarters) < 0) target();
}
CASE(reached_after_vscanf) {
    int number;
    scan("%d", &number);
    if (getchar() == '\n' && getchar() == EOF) target();
}
CASE(reached_after_readv) {
    char first, rest[2];
    readv(0, &(struct iovec){&first, 1}, 1);
    if (read(0, rest, 2) == 1) target();
}
CASE(reached_after_a_read_of_a_duplicate) {
    char bytes[2];
    if (read(dup(0), bytes, 1) == 1 && read(0, bytes, 2) == 1) target();
}
CASE(never_past_the_size) {
    large[150000] = 1;
    if (read(open("/dev/zero", O_RDONLY), large, 150000) > 0 && !SEEN(large[150000])) target();
}
CASE(never_through_const) {
    char name[8] = "/tmp";
    struct stat status;
    printf("%s %d\n", name, access(name, F_OK));
    if (SEEN(name[1]) != 't') target();
}
CASE(never_in_an_unrelated_global) {
    time_t now;
    flag = 0;
    time(&now);
    fprintf(stderr, "%s", ctime(&now));
    if (flag) target();
}

#ifdef STRANGER
void hold(int *), poke(void), listen_with(void (*)(void)), notify(void), point(int *, int **), swallow(void);
void tenth(int, int, int, int, int, int, int, int, int, int *), warnx(int *), verrx(int);
int *same(int *), *next_count(void), ignore(int);
struct triple { long a, b, c; } three(void);
long double half(void);
struct pointers { int *a, *b, *c; };
void by_value(struct pointers);

CASE(found_by_a_namesake) {
    int number = 0;
    warnx(&number);
    verrx(1);
    if (SEEN(number)) target();
}
CASE(found_in_an_earlier_result) {
    int *count = next_count(), before = *count;
    next_count();
    if (SEEN(*count) != before) target();
}
CASE(reached_by_a_kept_pointer) {
    int number;
    hold(&number);
    SEEN(number) = 0;
    poke();
    if (SEEN(number)) target();
}
CASE(found_by_a_kept_function) {
    listen_with(raise_flag);
    flag = 0;
    notify();
    if (flag) target();
}
CASE(reached_through_an_unknown_result) {
    int number, *alias = same(&number);
    SEEN(number) = 1;
    SEEN(*alias) = 2;
    if (SEEN(number) == 2) target();
}
CASE(reached_by_reading_an_unknown_result) {
    int number = 1, *alias = same(&number), before = SEEN(*alias);
    SEEN(number) = 2;
    if (SEEN(*alias) != before) target();
}
CASE(reached_through_an_unknown_stored_pointer) {
    static int number;
    int *alias;
    point(&number, &alias);
    SEEN(number) = 1;
    SEEN(*alias) = 2;
    if (SEEN(number) == 2) target();
}
CASE(reached_by_an_argument_on_the_stack) {
    static int number;
    SEEN(number) = 0;
    tenth(1, 2, 3, 4, 5, 6, 7, 8, 9, &number);
    if (SEEN(number)) target();
}
CASE(reached_by_a_structure_on_the_stack) {
    static int number;
    SEEN(number) = 0;
    by_value((struct pointers){NULL, NULL, &number});
    if (SEEN(number)) target();
}
CASE(reached_by_a_hidden_pointer) {
    volatile int kept = 9;
    struct triple triple = {0};
    __asm__ volatile("" : : "m"(triple) : "memory");
    triple = three();
    if (SEEN(triple.c) == 3 && kept == 9) target();
}
CASE(reached_by_a_hook_in_a_variable) {
    flag = 0;
    error_print_progname = raise_flag;
    error(0, 0, "none");
    if (flag) target();
}
CASE(reached_in_a_hook) {
    error_print_progname = target;
    error(1, 0, "none");
}
CASE(reached_with_an_unknown_number) {
    if (half() > 0.25) target();
}
CASE(reached_after_an_unknown_read) {
    swallow();
    if (getchar() == '\n' && getchar() == EOF) target();
}
CASE(never_beyond_an_unknown_calls_reach) {
    flag = 0;
    ignore(1);
    if (flag) target();
}
#else
// Neither is the C library's, even in a static program.
KEEP static void error(const char *message) { flag = 1; }
KEEP void warn(int *to) { *to = 7; }

CASE(found_by_its_own_functions) {
    int number = flag = 0;
    error("none");
    warn(&number);
    if (flag && SEEN(number)) target();
}
#endif

int main(int argc, char **argv) {
    for (const struct entry *entry = __start_cases; entry < __stop_cases; entry++)
        if (!strcmp(entry->name, argv[1])) entry->run();
    return 0;
}
