//! What the names of standard functions say of them.

use crate::image::Layout;

/// How a call ends, where that is not simply by returning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Behaviour {
    NeverReturns,
    /// It exits unless its first argument is 0.
    ExitsWithStatus,
}

#[rustfmt::skip]
const NEVER_RETURN: &[&str] = &[
    // C and POSIX
    "abort", "exit", "_exit", "_Exit", "quick_exit", "thrd_exit", "pthread_exit", "longjmp", "_longjmp", "siglongjmp",
    // glibc, musl and the BSDs
    "__assert", "__assert2", "__assert_fail", "__assert_perror_fail", "__assert_rtn", "__chk_fail", "__fortify_fail",
    "__libc_fatal", "__libc_init", "__libc_longjmp", "__libc_siglongjmp", "__libc_start_main", "__longjmp",
    "__longjmp_chk", "____longjmp_chk", "__pthread_unwind", "__pthread_unwind_next", "__stack_chk_fail",
    "__stack_chk_fail_local", "__stack_smash_handler", "__uClibc_main", "_dl_fatal_printf", "_dl_signal_error",
    "_dl_signal_exception", "err", "errc", "errx", "verr", "verrc", "verrx",
    // The Itanium C++ ABI and its unwinder
    "_Unwind_Resume", "__cxa_bad_cast", "__cxa_bad_typeid", "__cxa_call_terminate", "__cxa_call_unexpected",
    "__cxa_deleted_virtual", "__cxa_pure_virtual", "__cxa_rethrow", "__cxa_throw", "__cxa_throw_bad_array_length",
    "__cxa_throw_bad_array_new_length", "_ZSt9terminatev", "_ZSt10unexpectedv",
    "_ZSt17rethrow_exceptionNSt15__exception_ptr13exception_ptrE", "_ZSt21__glibcxx_assert_failPKciS0_S0_",
    // Runtimes of other languages and of common libraries
    "_gfortran_runtime_error", "_gfortran_runtime_error_at", "_gfortran_stop_numeric", "_gfortran_stop_string",
    "_gfortran_os_error_at", "g_assertion_message_expr", "g_assertion_message_error", "objc_exception_throw",
    "Py_Exit", "Py_FatalError", "_Py_FatalErrorFunc", "Perl_croak", "Perl_croak_nocontext", "Perl_croak_xs_usage",
    "Perl_croak_memory_wrap", "png_error", "png_longjmp", "rb_raise",
];

/// `RaiseException` and `TerminateProcess` are not among them: a handler can resume, and the process can be another.
#[rustfmt::skip]
const NEVER_RETURN_ON_WINDOWS: &[&str] = &[
    // The system and its kernel
    "ExitProcess", "ExitThread", "FatalExit", "FreeLibraryAndExitThread", "RtlExitUserProcess", "RtlExitUserThread",
    "RtlRaiseStatus", "RpcRaiseException", "KeBugCheck", "KeBugCheckEx", "ExRaiseStatus", "ExRaiseAccessViolation",
    "ExRaiseDatatypeMisalignment",
    // The C and C++ runtimes
    "_amsg_exit", "_endthread", "_endthreadex", "_invalid_parameter_noinfo_noreturn", "_invoke_watson",
    "__report_gsfailure", "__report_rangecheckfailure", "_CxxThrowException", "__std_terminate", "terminate",
    "?terminate@@YAXXZ", "?_Xbad_alloc@std@@YAXXZ", "?_Xbad_function_call@std@@YAXXZ",
];

#[rustfmt::skip]
const NEVER_RETURN_IN_LINUX: &[&str] = &[
    "panic", "do_exit", "do_group_exit", "kthread_exit", "kthread_complete_and_exit", "__module_put_and_kthread_exit",
    "make_task_dead", "fortify_panic", "__fortify_panic", "usercopy_abort",
];

/// Microsoft's C++ library throws through these, whose names go on with the types of their parameters.
#[rustfmt::skip]
const THROW_ON_WINDOWS: &[&str] = &[
    "?_Xinvalid_argument@std@@", "?_Xlength_error@std@@", "?_Xout_of_range@std@@", "?_Xoverflow_error@std@@",
    "?_Xruntime_error@std@@", "?_Xregex_error@std@@", "?_Throw_C_error@std@@", "?_Throw_Cpp_error@std@@",
];

#[rustfmt::skip]
const RUNTIME: &[&str] = &[
    "_start", "_start_c", "_init", "_fini", "call_weak_fn", "call_gmon_start", "deregister_tm_clones",
    "register_tm_clones", "frame_dummy", "__do_global_dtors_aux", "__do_global_ctors_aux", "__stack_chk_fail_local",
    "__clang_call_terminate", "mainCRTStartup", "WinMainCRTStartup", "DllMainCRTStartup", "__tmainCRTStartup", "__main",
];

const RUNTIME_PREFIXES: &[&str] =
    &["__libc_", "__cxa_", "__gxx_", "__gcc_", "_Unwind_", "_dl_", "_IO_", "__x86.get_pc_thunk", "__rust_", "__mingw_"];
const STANDARD_NAMESPACES: &[&str] = &["std::", "__gnu_cxx::", "__cxxabiv1::", "core::", "alloc::"];

/// The behaviour of the standard function with this mangled name.
pub(super) fn behaviour(layout: &Layout, name: &str) -> Option<Behaviour> {
    // libstdc++ and libc++ have a `std::__throw_…` for each standard exception.
    let throws = (name.starts_with("_ZSt") || name.starts_with("_ZNSt3__1")) && {
        let length_first = name.trim_start_matches("_ZSt").trim_start_matches("_ZNSt3__1");
        length_first.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with("__throw_")
    };
    match name {
        // On macOS and the BSDs, `__error` gives the address of `errno`.
        "__error" if !layout.target.is_linux() => None,
        "error" | "error_at_line" | "__error" | "__error_at_line" => Some(Behaviour::ExitsWithStatus),
        _ if throws
            || THROW_ON_WINDOWS.iter().any(|prefix| name.starts_with(prefix))
            || NEVER_RETURN.contains(&name) =>
        {
            Some(Behaviour::NeverReturns)
        }
        _ if layout.target.is_microsoft() && NEVER_RETURN_ON_WINDOWS.contains(&name) => Some(Behaviour::NeverReturns),
        _ if layout.kind == "kernel module" && NEVER_RETURN_IN_LINUX.contains(&name) => Some(Behaviour::NeverReturns),
        _ => None,
    }
}

/// Whether the C standard keeps programs from giving the name to a function of their own.
pub(super) fn is_reserved(name: &str) -> bool {
    name.starts_with('_') || matches!(name, "abort" | "exit" | "longjmp" | "siglongjmp")
}

/// Whether the demangled name belongs to the toolchain's start-up code or a language's standard library.
pub(super) fn is_library(name: &str) -> bool {
    let path = name.trim_start_matches('<');
    RUNTIME.contains(&name)
        || RUNTIME_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || STANDARD_NAMESPACES.iter().any(|prefix| path.starts_with(prefix))
}
