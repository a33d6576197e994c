// The types that prototypes may use without defining them.

#for all
typedef char bool, _Bool, int8_t, uint8_t;
typedef short int16_t, uint16_t;
typedef int int32_t, uint32_t;
typedef long long int64_t, uint64_t, intmax_t, uintmax_t, off64_t;
typedef void *va_list, *__builtin_va_list;
opaque FILE DIR;

#for 32
typedef int size_t, ssize_t, ptrdiff_t, intptr_t, uintptr_t;

#for 64
typedef long long size_t, ssize_t, ptrdiff_t, intptr_t, uintptr_t;

#for unix
typedef int wchar_t, wint_t, pid_t, uid_t, gid_t, mode_t, socklen_t;
typedef long time_t, clock_t, off_t;

#for apple bsd
typedef long long off_t;

#for windows
typedef short wchar_t, wint_t, WCHAR, WORD;
typedef char BYTE, CHAR, BOOLEAN;
typedef int BOOL, INT, UINT, LONG, ULONG, DWORD, HRESULT, NTSTATUS, clock_t, off_t;
typedef long long time_t, LONGLONG, ULONGLONG;
typedef size_t SIZE_T, HANDLE, HMODULE, HINSTANCE, HWND, HKEY, SOCKET, WPARAM, LPARAM, LRESULT, ULONG_PTR;
typedef void VOID, *PVOID, *LPVOID;
typedef const void *LPCVOID;
typedef char *LPSTR;
typedef const char *LPCSTR;
typedef wchar_t *LPWSTR;
typedef const wchar_t *LPCWSTR;
typedef DWORD *LPDWORD;
