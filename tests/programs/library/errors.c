#include "oracle.h"
#include <err.h>
#include <error.h>
#include <signal.h>

static void handle(int number) { printf("handles %d\n", number); }
static void name(void) { fputs("named ", stderr); }

static void listed(const char *pattern, ...) {
    va_list list;
    va_start(list, pattern), errno = ENOENT, vwarn(pattern, list), va_end(list);
    va_start(list, pattern), vwarnx(pattern, list), va_end(list);
}

static void use_signals(int number) {
    sigset_t set = {0}, old = {0};
    struct sigaction action = {.sa_handler = handle, .sa_flags = below(2) * SA_RESETHAND}, before;
    SHOW(below(2) ? sigemptyset(&set) : sigfillset(&set)), SHOW(sigaddset(&set, number)),
        SHOW(sigdelset(&set, below(66)));
    SHOW(sigismember(&set, below(66))), show_bytes(&set, 8);
    SHOW(sigprocmask(below(3), &set, 0)), sigemptyset(&set), SHOW(pthread_sigmask(SIG_SETMASK, &set, &old)),
        show_bytes(&old, 4);
    SHOW(signal(number, SIG_IGN) == SIG_ERR);
    if (SHOW(sigaction(number, &action, &before)),
        sigaction(number, 0, &before) || number == SIGKILL || number == SIGSTOP) return;
    show_bits(&before.sa_flags, 4), SHOW(below(2) ? raise(number) : kill(getpid(), number)),
        SHOW(__sysv_signal(number, SIG_DFL) == handle);
}

FAMILY(errors) {
    char text[48];
    for (int number = -1; number < 136; number++) puts(strerror(number)), puts(strsignal(number));
    REPEAT(20) {
        int number = below(150), size = 1 + below(40);
        TEXT(strerror_r(number, text, size));
        extern int __xpg_strerror_r(int, char *, size_t);
        SHOW(__xpg_strerror_r(number, text, size)), puts(text);
        errno = number, perror(below(3) ? text_of("ab", 2) : 0);
        error_print_progname = below(4) ? 0 : name;
        error(0, below(3), "%d things", number), error_at_line(0, below(3), below(3) ? "file" : 0, size, "%s", "place");
        errno = number, warn(below(3) ? "%d" : 0, size), warnx(below(3) ? "%d" : 0, size);
        errno = 0, SHOW(error_message_count);
        use_signals(below(3) ? one_of("\1|\2|\11|\12|\17|\23")[0] : 65 * below(2));
    }
    listed("%s %d", "listed", 1);
    SHOW(sigaltstack(&(stack_t){.ss_sp = malloc(1 << 16), .ss_size = 1 << 16}, 0));
}
