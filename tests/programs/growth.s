# A program of any size in which every named query finds something. Assemble it with `-Wa,--defsym,UNITS=N`, as an
# object or as a shared library. Each unit adds functions, sections, strings, tables, an import, an export, one link to
# a chain of calls, and one branch and one variable to `main`.
#
# Each named query is run with its defaults, unless it is listed here.
# query: call-arguments function=strcpy
# query: call-chain from=work_0 to=check_last
# query: callees function=main
# query: callers function=check
# query: control-dependence function=main
# query: gaps
# query: gaps in=all
# query: loops
# query: loops function=main
# query: post-dominators function=main
# query: reachable
# query: reachable from=main
# query: reachable-avoiding avoid=check
# query: stack-variables function=main
# query: string-refs
# query: string-refs contains=_7_
# query: unguarded-calls function=strcpy check=check
# query: xrefs to=counter
	.intel_syntax noprefix
	.altmacro

	.macro function name
	.type \name, @function
\name:	.cfi_startproc
	.endm

	.macro end name
	.cfi_endproc
	.size \name, . - \name
	.endm

	.macro unit n, next
	.section .rodata
	.balign 4
table_\n:
	.long .Lfirst\n - table_\n, .Lsecond\n - table_\n, .Lthird\n - table_\n
text_\n:
	.asciz "message_\n\()_of_many"

	.data
pointers_\n:
	.quad twin_\n, recursive_\n, wild_\n
buffer_\n:
	.zero 16

	.section .code\n, "ax", @progbits
function work_\n
	push rbx
	mov rbx, rdi
	mov edi, 16
	call malloc@PLT
	mov byte ptr [rax], 0
	lea rdi, [rip + text_\n]
	call getenv@PLT
	mov rsi, rax
	lea rdi, [rip + buffer_\n]
	call strcpy@PLT
	lea rdi, [rip + buffer_\n]
	xor eax, eax
	call printf@PLT
	add [rip + counter], r10
	lea rdi, [rip + pointers_\n]
	call import_\n@PLT
	cmp rbx, 2
	ja .Lthird\n
	lea rdx, [rip + table_\n]
	movsxd rax, dword ptr [rdx + rbx * 4]
	add rax, rdx
	jmp rax
.Lfirst\n:
	mov eax, 39
	syscall
.Lsecond\n:
	dec ebx
	jg .Lsecond\n
.Lthird\n:
	call check
	mov rdi, rbx
	call work_\next
	pop rbx
	ret
end work_\n

function twin_\n
	lea eax, [rdi + 1]
	ret
end twin_\n
	# These bytes belong to nothing.
	.byte 6, 7, 6, 7

function recursive_\n
	dec edi
	jz 1f
	push rax
	call recursive_\n
	pop rax
1:	ret
end recursive_\n

function wild_\n
	lea rax, [rdi + rsi * 2]
	add rax, [rdx]
	jmp rax
end wild_\n

function unused_\n
	push rax
	mov edi, \n
	call exit@PLT
end unused_\n

	.globl export_\n
function export_\n
	mov eax, \n
	ret
end export_\n
	.endm

	.macro branch n
	mov dword ptr [rsp + 8 * \n], ebx
	cmp ebx, \n
	jne 1f
	call check
	mov edi, ebx
	call work_\n
	lea rdi, [rsp + 8 * \n]
	lea rsi, [rip + text_\n]
	call strcpy@PLT
1:	dec dword ptr [rsp + 8 * \n]
	jg 1b
	.endm

	.macro last n
function work_\n
	jmp check_last
end work_\n
	.endm

	.set i, 0
	.rept UNITS
	unit %i, %(i + 1)
	.set i, i + 1
	.endr

	.text
	last %i

function check_last
	xor eax, eax
	ret
end check_last

function check
	mov eax, [rip + counter]
	ret
end check

	.globl main
function main
	push rbx
	sub rsp, 16 * UNITS
	mov ebx, edi
	.set i, 0
	.rept UNITS
	branch %i
	.set i, i + 1
	.endr
	add rsp, 16 * UNITS
	pop rbx
	ret
end main

	.bss
	.type counter, @object
counter:
	.zero 8
	.size counter, 8

	.section .note.GNU-stack, "", @progbits
