// What differs between machines is only checked to be consistent.
#include "oracle.h"
#include <grp.h>
#include <pthread.h>
#include <pwd.h>
#include <sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <sys/utsname.h>

static void once(void) { puts("once"); }

static void use_threads(void) {
    static pthread_once_t flag = PTHREAD_ONCE_INIT;
    pthread_mutex_t mutex;
    pthread_cond_t condition;
    pthread_key_t key;
    SHOW(pthread_mutex_init(&mutex, 0)), SHOW(pthread_mutex_lock(&mutex)), SHOW(pthread_mutex_unlock(&mutex));
    SHOW(pthread_mutex_trylock(&mutex)), SHOW(pthread_mutex_unlock(&mutex)), SHOW(pthread_mutex_destroy(&mutex));
    SHOW(pthread_cond_init(&condition, 0)), SHOW(pthread_cond_signal(&condition)),
        SHOW(pthread_cond_broadcast(&condition));
    SHOW(pthread_cond_destroy(&condition)), SHOW(pthread_once(&flag, once)), SHOW(pthread_once(&flag, once));
    SHOW(pthread_key_create(&key, 0)), TEXT(pthread_getspecific(key)), SHOW(pthread_setspecific(key, "value"));
    TEXT(pthread_getspecific(key));
}

FAMILY(system) {
    struct rlimit limit;
    struct utsname names;
    struct sysinfo memory;
    char host[99];
    cpu_set_t *set = CPU_ALLOC(1024);
    SHOW(getpid() == gettid()), SHOW(getppid() > 0), SHOW(getuid() == geteuid()), SHOW(getgid() == getegid());
    SHOW(getpagesize() == sysconf(_SC_PAGESIZE)), SHOW(sysconf(_SC_CLK_TCK)), SHOW(SIGRTMIN), SHOW(SIGRTMAX);
    SHOW(getrlimit(RLIMIT_NOFILE, &limit)), SHOW(limit.rlim_cur == getdtablesize()),
        SHOW(limit.rlim_cur == sysconf(_SC_OPEN_MAX));
    SHOW(uname(&names)), puts(names.sysname), SHOW(gethostname(host, sizeof host)), SHOW(strcmp(host, names.nodename));
    SHOW(sysinfo(&memory)),
        SHOW((uint64_t)memory.totalram * memory.mem_unit / getpagesize() == sysconf(_SC_PHYS_PAGES));
    SHOW(sched_getaffinity(0, 128, set)), SHOW(CPU_COUNT_S(128, set) <= get_nprocs_conf()), SHOW(get_nprocs() > 0),
        CPU_FREE(set);
    use_threads();
    // A static program loads shared libraries for these, and the machine need not list the user.
#ifndef IS_STATIC
    struct passwd *user = getpwuid(getuid());
    struct group *group = getgrgid(getgid());
    printf("%d %d\n", !user || user->pw_uid == getuid(), !group || group->gr_gid == getgid());
    printf("%d %d\n", !getpwnam("A"), !getgrnam("A")), endpwent(), endgrent();
#endif
}
