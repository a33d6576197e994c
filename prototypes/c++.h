// The C++ runtime: the Itanium ABI, its unwinder, libstdc++ and libc++.
//
// A function that throws is `unknown`, since handlers and destructors run after it.

#for posix windows
// Exceptions
void *__cxa_allocate_exception(size_t size) returns(new);
void __cxa_free_exception(void *exception) reads(exception);
void __cxa_throw(void *exception, const void *type, void (*destroy)(void *)) unknown noreturn;
void __cxa_rethrow(void) unknown noreturn;
void *__cxa_begin_catch(void *header) writes(header) pure;
void __cxa_end_catch(void) unknown;
void _Unwind_Resume(void *header) unknown noreturn;
void __cxa_call_terminate(void *header) unknown noreturn;
void __cxa_call_unexpected(void *header) unknown noreturn;
void __cxa_bad_cast(void) unknown noreturn;
void __cxa_bad_typeid(void) unknown noreturn;
void __cxa_deleted_virtual(void) unknown noreturn;
void __cxa_pure_virtual(void) unknown noreturn;
void __cxa_throw_bad_array_length(void) unknown noreturn;
void __cxa_throw_bad_array_new_length(void) unknown noreturn;
void _ZSt9terminatev(void) unknown noreturn;
void _ZSt10unexpectedv(void) unknown noreturn;
void _ZSt17rethrow_exceptionNSt15__exception_ptr13exception_ptrE(void *exception) unknown noreturn;
void _ZSt17rethrow_exceptionSt13exception_ptr(void *exception) unknown noreturn;
void _ZSt21__glibcxx_assert_failPKciS0_S0_(const char *file, int line, const char *function, const char *test) writes(kept) noreturn;
void *__cxa_get_exception_ptr(void *header) reads(header) pure;
void *__cxa_get_globals(void) returns(static) pure aliases(__cxa_get_globals_fast);
bool _ZSt18uncaught_exceptionv(void) pure;
int _ZSt19uncaught_exceptionsv(void) pure;

// Types
void *__dynamic_cast(const void *object, const void *from, const void *to, ptrdiff_t hint) pure;
char *__cxa_demangle(const char *symbol, char *to, size_t *size, int *status) writes(size, 1) writes(status, 1) returns(to, new, null);

// Objects with static storage
int __cxa_atexit(void (*destroy)(void *), void *object, const void *module) keeps(destroy) keeps(object);
void __cxa_finalize(const void *module) writes(kept);
int __cxa_thread_atexit(void (*destroy)(void *), void *object, const void *module) keeps(destroy) keeps(object) aliases(__cxa_thread_atexit_impl);
int __cxa_guard_acquire(int64_t *guard) writes(guard, 1);
void __cxa_guard_release(int64_t *guard) writes(guard, 1);
void __cxa_guard_abort(int64_t *guard) writes(guard, 1);

// `new` and `delete`. A `new` that fails calls the handler that `std::set_new_handler` has kept.
void *_Znwm(size_t size) returns(new) writes(kept) aliases(_Znwy);
void *_Znam(size_t size) returns(new) writes(kept) aliases(_Znay);
void *_Znwj(size_t size) returns(new) writes(kept);
void *_Znaj(size_t size) returns(new) writes(kept);
void _ZdlPv(void *object) reads(object);
void _ZdaPv(void *array) reads(array);
void _ZdlPvm(void *object, size_t size) reads(object) aliases(_ZdlPvy);
void _ZdaPvm(void *array, size_t size) reads(array) aliases(_ZdaPvy);
void _ZdlPvj(void *object, size_t size) reads(object);
void _ZdaPvj(void *array, size_t size) reads(array);
void *_ZnwmRKSt9nothrow_t(size_t size, const void *tag) returns(new, null) writes(kept) aliases(_ZnwjRKSt9nothrow_t);
void *_ZnamRKSt9nothrow_t(size_t size, const void *tag) returns(new, null) writes(kept) aliases(_ZnajRKSt9nothrow_t);
void *_ZnwmSt11align_val_t(size_t size, size_t alignment) returns(new) writes(kept) aliases(_ZnwjSt11align_val_t);
void *_ZnamSt11align_val_t(size_t size, size_t alignment) returns(new) writes(kept) aliases(_ZnajSt11align_val_t);
void _ZdlPvRKSt9nothrow_t(void *object, const void *tag) reads(object);
void _ZdlPvSt11align_val_t(void *object, size_t alignment) reads(object);
void _ZdaPvSt11align_val_t(void *array, size_t alignment) reads(array);
void _ZdlPvmSt11align_val_t(void *object, size_t size, size_t alignment) reads(object) aliases(_ZdlPvjSt11align_val_t);
void *_ZSt15set_new_handlerPFvvE(void (*handler)(void)) keeps(handler) pure;

// The parts of libstdc++'s containers and clocks that are not in its headers
void *_ZSt18_Rb_tree_incrementPSt18_Rb_tree_node_base(const void *node) pure aliases(_ZSt18_Rb_tree_incrementPKSt18_Rb_tree_node_base);
void *_ZSt18_Rb_tree_decrementPSt18_Rb_tree_node_base(const void *node) pure aliases(_ZSt18_Rb_tree_decrementPKSt18_Rb_tree_node_base);
void _ZSt29_Rb_tree_insert_and_rebalancebPSt18_Rb_tree_node_baseS0_RS_(bool is_left, void *node, void *parent, void *header) pure;
void *_ZSt28_Rb_tree_rebalance_for_erasePSt18_Rb_tree_node_baseRS_(void *node, void *header) pure;
size_t _ZSt11_Hash_bytesPKvmm(const void *bytes, size_t size, size_t seed) pure aliases(_ZSt11_Hash_bytesPKvjj);

// libstdc++'s `std::__throw_…`
void _ZSt17__throw_bad_allocv(void) unknown noreturn;
void _ZSt28__throw_bad_array_new_lengthv(void) unknown noreturn;
void _ZSt16__throw_bad_castv(void) unknown noreturn;
void _ZSt21__throw_bad_exceptionv(void) unknown noreturn;
void _ZSt25__throw_bad_function_callv(void) unknown noreturn;
void _ZSt18__throw_bad_typeidv(void) unknown noreturn;
void _ZSt20__throw_domain_errorPKc(const char *message) unknown noreturn;
void _ZSt24__throw_invalid_argumentPKc(const char *message) unknown noreturn;
void _ZSt19__throw_ios_failurePKc(const char *message) unknown noreturn;
void _ZSt20__throw_length_errorPKc(const char *message) unknown noreturn;
void _ZSt19__throw_logic_errorPKc(const char *message) unknown noreturn;
void _ZSt20__throw_out_of_rangePKc(const char *message) unknown noreturn;
void _ZSt22__throw_overflow_errorPKc(const char *message) unknown noreturn;
void _ZSt19__throw_range_errorPKc(const char *message) unknown noreturn;
void _ZSt21__throw_runtime_errorPKc(const char *message) unknown noreturn;
void _ZSt23__throw_underflow_errorPKc(const char *message) unknown noreturn;
void _ZSt19__throw_ios_failurePKci(const char *message, int number) unknown noreturn;
void _ZSt19__throw_regex_errorNSt15regex_constants10error_typeE(int kind) unknown noreturn;
void _ZSt20__throw_future_errori(int kind) unknown noreturn;
void _ZSt20__throw_system_errori(int number) unknown noreturn;
void _ZSt24__throw_out_of_range_fmtPKcz(const char *format, ...) printf(format) unknown noreturn;

// libc++'s
void _ZNSt3__120__throw_system_errorEiPKc(int number, const char *message) unknown noreturn;
void _ZNSt3__121__throw_runtime_errorEPKc(const char *message) unknown noreturn;
void _ZNSt3__122__libcpp_verbose_abortEPKcz(const char *format, ...) printf(format) writes(streams) noreturn;

#for posix
// The constructor of the standard streams. On 32-bit Windows, member functions have another convention.
void _ZNSt8ios_base4InitC1Ev(void *self) reads(self) sets(_ZSt3cin, _ZSt4cout, _ZSt4cerr, _ZSt4clog, _ZSt4wcin, _ZSt5wcout, _ZSt5wcerr, _ZSt5wclog);
