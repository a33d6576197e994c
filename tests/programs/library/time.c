#include "oracle.h"
#include <sys/time.h>
#include <time.h>

static void show_date(const char *what, struct tm *date) {
    if (date) {
        REPEAT(9) printf("%d ", ((int *)date)[round]);
        printf("%ld %s ", date->tm_gmtoff, date->tm_zone);
    }
    show(what, !date);
}

static void use_zone(void) {
    char text[300];
    struct tm date;
    time_t time = (int)random_bits(), far = (time_t)random_bits() >> below(30);
    tzset(), printf("%s %s %ld %d ", tzname[0], tzname[1], timezone, daylight), show("tzset", 0);
    show_date("gmtime", gmtime(&far)), show_date("gmtime_r", gmtime_r(&time, &date));
    show_date("localtime", localtime(&time)), show_date("localtime_r", localtime_r(&time, &date));
    TEXT(asctime(&date)), TEXT(asctime_r(&date, text)), TEXT(ctime(&time)), TEXT(ctime_r(&time, text));
    SHOW(strftime(text, sizeof text, "%s %z %Z %Ec %Oy", &date)), puts(text), SHOW(strftime(text, 4, "%Y", &date));
    for (const char *conversion = "aAbBcCdDeFgGhHIjklmMnpPrRStTuUVwWxXyY%"; *conversion; conversion++) {
        char pattern[9];
        sprintf(pattern, "%%%s%c", text_of("_-0^", 1), *conversion);
        printf("%s %zu %s\n", pattern, strftime(text, sizeof text, pattern, &date), text);
    }
    REPEAT(6) ((int *)&date)[round] += (int)below(200) - 100;
    date.tm_isdst = -below(2);
    struct tm copy = date, other = date;
    if (sizeof time < 8 && (date.tm_year < 20 || date.tm_year > 120)) return;
    SHOW(mktime(&date)), show_date("mktime", &date), SHOW(timegm(&copy)), show_date("timegm", &copy),
        SHOW(timelocal(&other));
    printf("%f\n", difftime(time, far));
}

FAMILY(time) {
    REPEAT(15) {
        char *zone = one_of("UTC0|UTC||GMT0|EST5|ABC-9:30|<+03>-3|XYZ+11:05:07");
        puts(zone), setenv("TZ", zone, 1), use_zone();
    }
    struct timespec before, after;
    struct timeval now;
    SHOW(clock_gettime(CLOCK_MONOTONIC, &before)), SHOW(gettimeofday(&now, 0)), SHOW(labs(time(0) - now.tv_sec) < 9);
    SHOW(alarm(100)), SHOW(sleep(0)), SHOW(usleep(10)), SHOW(nanosleep(&(struct timespec){0, 1000}, 0)), SHOW(alarm(0));
    SHOW(nanosleep(&(struct timespec){0, -1}, 0)), SHOW(clock() >= 0), clock_gettime(CLOCK_MONOTONIC, &after);
    SHOW(after.tv_sec > before.tv_sec || after.tv_nsec > before.tv_nsec);
}
