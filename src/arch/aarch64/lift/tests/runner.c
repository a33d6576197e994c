/* Runs single AArch64 instructions from given states, and replaces each state in the file by the result.
 *
 * Returning from a signal sets every register at once. Whatever the instruction does, another signal follows: the
 * memory around it is zeros, which are undefined instructions, or else is not mapped. */
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#define CELLS 104
#define WINDOW_SIZE 128
#define CODE 0x1357900800
#define REACH 0x200800

enum { STACK = 31, FLAGS, THREAD = 36, READ_ONLY_THREAD, FLOAT_CONTROL, ZEROING_BLOCK, VECTORS };

struct trial {
    /* The instruction before the one on trial, and that one. */
    uint64_t words;
    uint64_t signal, pc, window;
    uint64_t cells[CELLS];
    uint8_t memory[WINDOW_SIZE];
};

static struct trial *current, *next, *end;

static void save(struct trial *trial, mcontext_t *state, struct fpsimd_context *vectors) {
    memcpy(trial->cells, state->regs, sizeof state->regs);
    trial->cells[STACK] = state->sp;
    for (int flag = 0; flag < 4; flag++) trial->cells[FLAGS + flag] = state->pstate >> (31 - flag) & 1;
    __asm__ volatile("mrs %0, tpidr_el0" : "=r"(trial->cells[THREAD]));
    __asm__ volatile("mrs %0, tpidrro_el0" : "=r"(trial->cells[READ_ONLY_THREAD]));
    __asm__ volatile("mrs %0, dczid_el0" : "=r"(trial->cells[ZEROING_BLOCK]));
    trial->cells[FLOAT_CONTROL] = vectors->fpcr;
    memcpy(trial->cells + VECTORS, vectors->vregs, sizeof vectors->vregs);
    memcpy(trial->memory, (void *)trial->window, WINDOW_SIZE);
    memset((void *)trial->window, 0, WINDOW_SIZE);
    trial->pc = state->pc;
}

static void load(struct trial *trial, mcontext_t *state, struct fpsimd_context *vectors) {
    char *code = (char *)CODE - 4;
    if (memcmp(code, &trial->words, 8)) {
        memcpy(code, &trial->words, 8);
        __builtin___clear_cache(code, code + 8);
    }
    memcpy((void *)trial->window, trial->memory, WINDOW_SIZE);
    memcpy(state->regs, trial->cells, sizeof state->regs);
    state->sp = trial->cells[STACK];
    state->pc = (uint64_t)code;
    state->pstate = 0;
    for (int flag = 0; flag < 4; flag++) state->pstate |= trial->cells[FLAGS + flag] << (31 - flag);
    __asm__ volatile("msr tpidr_el0, %0" : : "r"(trial->cells[THREAD]));
    vectors->fpcr = trial->cells[FLOAT_CONTROL];
    memcpy(vectors->vregs, trial->cells + VECTORS, sizeof vectors->vregs);
    /* Ends the list of records here, or that of SVE would override the vectors. The predicates then persist. */
    memset(vectors + 1, 0, sizeof(struct _aarch64_ctx));
    __asm__ volatile(".irp n, 0, 1, 2, 3, 4, 5, 6, 7\n ptrue p\\n\\().b\n .endr");
}

static void step(int signal, siginfo_t *information, void *context) {
    mcontext_t *state = &((ucontext_t *)context)->uc_mcontext;
    struct fpsimd_context *vectors = (struct fpsimd_context *)state->__reserved;
    if (current) {
        current->signal = signal;
        save(current, state, vectors);
    }
    if (next == end) _exit(0);
    load(current = next++, state, vectors);
}

int main(int count, char **arguments) {
    static char stack[1 << 18];
    int file = open(arguments[1], O_RDWR);
    off_t size = lseek(file, 0, SEEK_END);
    next = mmap(0, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    void *arena = mmap((void *)(CODE - REACH), 2 * REACH, PROT_READ | PROT_WRITE | PROT_EXEC,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    if (next == MAP_FAILED || arena == MAP_FAILED) return 1;
    end = next + size / sizeof *next;
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, 0);
    struct sigaction action = {.sa_sigaction = step, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    int signals[] = {SIGILL, SIGTRAP, SIGSEGV, SIGBUS};
    for (int index = 0; index < 4; index++) sigaction(signals[index], &action, 0);
    /* An instruction that jumps to itself against expectation would never end. */
    alarm(600);
    raise(SIGILL);
    return 1;
}
