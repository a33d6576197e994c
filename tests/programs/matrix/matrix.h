/* A case is a function `case_NAME(x)` that calls its marker `reached_NAME` if `x` is INPUT. */
#define INPUT 5

/* Functions are hidden and not static, so that each keeps its name and the usual convention. */
#define APART __attribute__((noinline, visibility("hidden")))

extern volatile int sink;

#define CASE(name)                                         \
    APART void reached_##name(void) { sink += __LINE__; } \
    APART void case_##name(int x)

void control(int x), values(int x), library(int x);
