// The runtimes of other languages, and common libraries: above all, their functions that never return.

#for posix windows
// Fortran
void _gfortran_runtime_error(const char *format, ...) printf(format) unknown noreturn;
void _gfortran_runtime_error_at(const char *place, const char *format, ...) printf(format) unknown noreturn;
void _gfortran_os_error_at(const char *place, const char *format, ...) printf(format) unknown noreturn;
void _gfortran_stop_numeric(int status, bool is_quiet) unknown noreturn;
void _gfortran_stop_string(const char *text, size_t size, bool is_quiet) unknown noreturn;

// GLib
void g_assertion_message_expr(const char *domain, const char *file, int line, const char *function, const char *test) unknown noreturn;
void g_assertion_message_error(const char *domain, const char *file, int line, const char *function, const char *test, const void *error, uint32_t error_domain, int code) unknown noreturn;

// Objective-C, Python and Ruby
void objc_exception_throw(void *exception) unknown noreturn;
void Py_Exit(int status) unknown noreturn;
void Py_FatalError(const char *message) unknown noreturn;
void _Py_FatalErrorFunc(const char *function, const char *message) unknown noreturn;
void rb_raise(uintptr_t class, const char *format, ...) unknown noreturn;

// Perl. `Perl_croak` takes the interpreter before its format only if Perl was built with threads.
void Perl_croak(void *first, ...) unknown noreturn;
void Perl_croak_nocontext(const char *format, ...) unknown noreturn;
void Perl_croak_xs_usage(const void *code, const char *parameters) unknown noreturn;
void Perl_croak_memory_wrap(void) unknown noreturn;

// libpng
void png_error(void *png, const char *message) unknown noreturn;
void png_longjmp(void *png, int value) unknown noreturn;

// Profiling. A library of the user's may replace these, but glibc's do nothing.
#from libc.so
void __cyg_profile_func_enter(const void *function, const void *site) pure;
void __cyg_profile_func_exit(const void *function, const void *site) pure;

#for posix windows
// Arithmetic that compilers leave to libgcc or compiler-rt
long long __divdi3(long long a, long long b) pure;
long long __moddi3(long long a, long long b) pure;
long long __muldi3(long long a, long long b) pure;
uint64_t __udivdi3(uint64_t a, uint64_t b) pure;
uint64_t __umoddi3(uint64_t a, uint64_t b) pure;
long long __divmoddi4(long long a, long long b, long long *remainder) writes(remainder, 1) pure;
uint64_t __udivmoddi4(uint64_t a, uint64_t b, uint64_t *remainder) writes(remainder, 1) pure;
long long __ashldi3(long long n, int count) pure;
long long __ashrdi3(long long n, int count) pure;
uint64_t __lshrdi3(uint64_t n, int count) pure;
int __popcountsi2(unsigned n) pure;
int __popcountdi2(uint64_t n) pure;
int __clzdi2(uint64_t n) pure;
int __ctzdi2(uint64_t n) pure;
int __ffsdi2(uint64_t n) pure;
double __powidf2(double x, int n) pure;
float __powisf2(float x, int n) pure;

#for posix+64
// A 128-bit integer in the first two pairs of registers goes as two words do.
typedef struct { uint64_t low, high; } __int128_words;
__int128_words __divti3(__int128_words a, __int128_words b) pure;
__int128_words __modti3(__int128_words a, __int128_words b) pure;
__int128_words __multi3(__int128_words a, __int128_words b) pure;
__int128_words __udivti3(__int128_words a, __int128_words b) pure;
__int128_words __umodti3(__int128_words a, __int128_words b) pure;
