/* Needs no headers, so that it compiles for any system. */
#define KEEP __attribute__((noinline, used))

int puts(const char *);
void exit(int);
extern int imported_data[];

volatile int sink;
int (*volatile output)(const char *) = puts;

KEEP int answer(void) { return 42 + sink; }
KEEP int nobody_calls_this(int x) { return x * x - sink; }
KEEP static int by_pointer(int x) { return x + sink + 1000; }
int (*volatile hook)(int) = by_pointer;

KEEP void die(const char *why) {
    puts(why);
    exit(3);
}

KEEP int forward(const char *text) { return puts(text); }

KEEP int choose(int key, int x) {
    switch (key) {
    case 10: return answer() + 1;
    case 11: return hook(x) - 7;
    case 12: sink = x; return 9;
    case 13: return forward("thirteen") ^ 3;
    case 14: return output("fourteen") + 11;
    case 15: die("out of choices");
    default: return -1;
    }
}

#ifndef _WIN32
KEEP int third(void) { return imported_data[2]; }
__attribute__((constructor)) KEEP static void before_main(void) { sink = 0; }
#endif

int main(int argc, char **argv, char **environment) { return choose(argc, argv == environment) + 1; }
