/* What Microsoft's runtime adds to portable.c: start-up code of its shape, structured exceptions and a TLS callback. */
#define KEEP __attribute__((noinline, used))

int main(int, char **, char **);
int answer(void);
void exit(int);
void _initterm(void *, void *);
int by_ordinal(void);
__declspec(dllimport) int delayed(void);
__declspec(dllimport) void ExitProcess(unsigned);
extern volatile int sink;

KEEP void quit(void) { ExitProcess(by_ordinal() + delayed()); }
KEEP void *__stdcall __delayLoadHelper2(void *descriptor, void *slot) { return (char *)descriptor + sink; }

#ifdef _WIN64
KEEP int guarded(void) {
    __try {
        return answer() + 2;
    } __except (1) {
        return 77;
    }
}
#endif

KEEP static void __stdcall on_thread(void *module, unsigned reason, void *reserved) { sink = reason; }
static void *callbacks[] = {on_thread, 0};
int _tls_index;
const struct {
    void *start, *end, *index, *callbacks;
    unsigned zeros, flags;
} _tls_used = {0, 0, &_tls_index, callbacks};

int count;
char **arguments, **environment;

KEEP static int start(void) {
    _initterm(callbacks, callbacks);
    int status = main(count, arguments, environment);
    if (!answer()) exit(status);
    return status;
}

int mainCRTStartup(void) {
    answer();
    return start();
}
