// The helpers that compilers for x86 call outside any calling convention.

#for unix
void mcount(void) hook aliases(_mcount, __fentry__, __return__);
void __x86_return_thunk(void) hook;

#for unix+64
void __morestack(void) hook resumes aliases(__morestack_non_split, __morestack_large_model);
long _dl_tlsdesc_return(void) hook;
void __x86_indirect_thunk_rax(void) jumps(rax) aliases(__x86_return_thunk_rax, __llvm_external_retpoline_rax);
void __x86_indirect_thunk_rcx(void) jumps(rcx) aliases(__x86_return_thunk_rcx, __llvm_external_retpoline_rcx);
void __x86_indirect_thunk_rdx(void) jumps(rdx) aliases(__x86_return_thunk_rdx, __llvm_external_retpoline_rdx);
void __x86_indirect_thunk_rbx(void) jumps(rbx) aliases(__x86_return_thunk_rbx, __llvm_external_retpoline_rbx);
void __x86_indirect_thunk_rbp(void) jumps(rbp) aliases(__x86_return_thunk_rbp, __llvm_external_retpoline_rbp);
void __x86_indirect_thunk_rsi(void) jumps(rsi) aliases(__x86_return_thunk_rsi, __llvm_external_retpoline_rsi);
void __x86_indirect_thunk_rdi(void) jumps(rdi) aliases(__x86_return_thunk_rdi, __llvm_external_retpoline_rdi);
void __x86_indirect_thunk_r8(void) jumps(r8) aliases(__x86_return_thunk_r8, __llvm_external_retpoline_r8);
void __x86_indirect_thunk_r9(void) jumps(r9) aliases(__x86_return_thunk_r9, __llvm_external_retpoline_r9);
void __x86_indirect_thunk_r10(void) jumps(r10) aliases(__x86_return_thunk_r10, __llvm_external_retpoline_r10);
void __x86_indirect_thunk_r11(void) jumps(r11) aliases(__x86_return_thunk_r11, __llvm_external_retpoline_r11);
void __x86_indirect_thunk_r12(void) jumps(r12) aliases(__x86_return_thunk_r12, __llvm_external_retpoline_r12);
void __x86_indirect_thunk_r13(void) jumps(r13) aliases(__x86_return_thunk_r13, __llvm_external_retpoline_r13);
void __x86_indirect_thunk_r14(void) jumps(r14) aliases(__x86_return_thunk_r14, __llvm_external_retpoline_r14);
void __x86_indirect_thunk_r15(void) jumps(r15) aliases(__x86_return_thunk_r15, __llvm_external_retpoline_r15);

#for unix+32
void __stdcall __morestack(size_t frame, size_t arguments) hook resumes aliases(__morestack_non_split);
long _dl_tlsdesc_return(void) hook;
void __x86_indirect_thunk_eax(void) jumps(eax) aliases(__x86_return_thunk_eax, __llvm_external_retpoline_eax);
void __x86_indirect_thunk_ecx(void) jumps(ecx) aliases(__x86_return_thunk_ecx, __llvm_external_retpoline_ecx);
void __x86_indirect_thunk_edx(void) jumps(edx) aliases(__x86_return_thunk_edx, __llvm_external_retpoline_edx);
void __x86_indirect_thunk_ebx(void) jumps(ebx) aliases(__x86_return_thunk_ebx, __llvm_external_retpoline_ebx);
void __x86_indirect_thunk_ebp(void) jumps(ebp) aliases(__x86_return_thunk_ebp, __llvm_external_retpoline_ebp);
void __x86_indirect_thunk_esi(void) jumps(esi) aliases(__x86_return_thunk_esi, __llvm_external_retpoline_esi);
void __x86_indirect_thunk_edi(void) jumps(edi) aliases(__x86_return_thunk_edi, __llvm_external_retpoline_edi);
void *__regparm ___tls_get_addr(const void *index) returns(static) pure;

#for apple
void *_tlv_bootstrap(const void *descriptor) hook;
void ___chkstk_darwin(void) hook;

#for windows+64
void __chkstk(void) hook aliases(___chkstk_ms);

#for windows+32
void _chkstk(void) hook allocates(eax) aliases(_alloca_probe);
