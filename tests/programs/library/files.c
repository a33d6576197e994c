#include "oracle.h"
#include <dirent.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <termios.h>
#include <utime.h>

static char buffer[PATH_MAX];
static struct stat status;
#define READS(call) (memset(buffer, '.', 16), SHOW(call), show_bytes(buffer, 16))
#define STAT(call) ({ int failed = call; show(#call, failed); if (!failed && S_ISREG(status.st_mode)) \
    printf("%o %d %d\n", status.st_mode, (int)status.st_size, (int)status.st_nlink); })

static void use_path(char *path) {
    printf("%s: ", path);
    // The owner keeps the right to read and write, so that root does the same as any user.
    int flags = below(3) | O_CREAT * below(2) | O_EXCL * !below(4) | O_APPEND * !below(4), mode = 0600 | below(0200)
        & 0166;
    if (flags & 3 && !below(4)) flags |= O_TRUNC;
    int is_plain = strlen(path) == 1 && *path != '.';
    switch (below(10)) {
    case 0: case 1: SHOW(open(path, flags, mode)); break;
    case 2: SHOW(openat(AT_FDCWD, path, flags, mode)); break;
    case 3: SHOW(creat(path, mode)); break;
    case 4: STAT(stat(path, &status)), STAT(lstat(path, &status)); if (*path)
        STAT(fstatat(AT_FDCWD, path, &status, 0)); break;
    case 5: SHOW(access(path, below(8))), SHOW(euidaccess(path, 0)), SHOW(eaccess(path, 4)),
        SHOW(faccessat(AT_FDCWD, path, 1, 0)); break;
    case 6: SHOW(below(2) ? unlink(path) : unlinkat(AT_FDCWD, path, 0)); break;
    case 7: if (is_plain) SHOW(rename(path, one_of("a|b|c"))), SHOW(chmod(path, mode)); break;
    case 8: SHOW(readlink(path, buffer, 9)), SHOW(readlinkat(AT_FDCWD, path, buffer, 9)), SHOW(chdir(path)); break;
    case 9: if (is_plain) SHOW(renameat2(AT_FDCWD, path, AT_FDCWD, "c", RENAME_NOREPLACE)), SHOW(rmdir(path)); break;
    }
}

static void use_descriptor(int descriptor) {
    struct iovec parts[] = {{"ab", 2}, {"cde", below(4)}};
    int is_folder = !fstat(descriptor, &status) && S_ISDIR(status.st_mode);
    errno = 0;
    printf("%d: ", descriptor);
    switch (is_folder ? below(2) : below(10)) {
    case 0: SHOW(close(descriptor)); break;
    case 1: READS(read(descriptor, buffer, below(9))); break;
    case 2: case 3: SHOW(write(descriptor, "0123456789", below(9))); break;
    case 4: SHOW(lseek(descriptor, (int)below(12) - 3, below(3))); break;
    case 5: SHOW(below(2) ? dup(descriptor) : dup2(descriptor, 3 + below(5))); break;
    case 6: STAT(fstat(descriptor, &status)), SHOW(isatty(descriptor)), SHOW(fsync(descriptor)),
        SHOW(fdatasync(descriptor)); break;
    case 7: SHOW(fcntl(descriptor, F_GETFL) & (O_ACCMODE | O_APPEND)), SHOW(fcntl(descriptor, F_GETFD) | 1); break;
    case 8: SHOW(ftruncate(descriptor, below(9))), SHOW(posix_fadvise(descriptor, 0, 0, 0)); break;
    case 9: SHOW(writev(descriptor, parts, 2)); break;
    }
}

static void list(DIR *folder) {
    int sum = 0;
    for (struct dirent *entry; (entry = readdir(folder));)
        sum += 1000 * entry->d_type + *entry->d_name + strlen(entry->d_name);
    SHOW(sum), rewinddir(folder), SHOW(!readdir(folder)), SHOW(fchdir(dirfd(folder))), SHOW(closedir(folder));
}

static void change_attributes(int file) {
    struct timespec times[2] = {{1, UTIME_NOW}, {2, below(2) ? 5 : -1}};
    SHOW(fchmod(file, 0640)), SHOW(fchmodat(AT_FDCWD, "no", 0600, 0)), SHOW(lchmod("no", 0600)),
        STAT(fstat(file, &status));
    SHOW(fchown(file, getuid(), -1)), SHOW(chown("data", -1, -1)), SHOW(lchown("no", 1, 1)),
        SHOW(fchownat(AT_FDCWD, "data", -1, -1, 0));
    SHOW(futimens(file, times)), SHOW(utimensat(AT_FDCWD, "data", 0, 0)), SHOW(utime("data", 0)), SHOW(utimes("no", 0));
}

static void fail(char *path) {
    char *none[] = {"name", 0};
    SHOW(execv(path, none)), SHOW(execve(path, none, none + 1)), SHOW(execl("./data", "name", 0)),
        SHOW(execvp("A", none));
    SHOW(execlp("./no", "name", 0)), SHOW(statfs(path, (void *)buffer)), SHOW(statvfs(path, (void *)buffer)),
        SHOW(truncate(path, 0));
    SHOW(chroot(path)), SHOW(link(path, "new")), SHOW(getxattr(path, "user.a", 0, 0)),
        SHOW(lgetxattr(path, "user.a", 0, 0));
    SHOW(listxattr(path, 0, 0)), SHOW(llistxattr(path, 0, 0));
}

static void describe(int folder, char *path, int flags) {
    struct statx own = {0};
    SHOW(statx(folder, path, flags, STATX_BASIC_STATS, &own));
    printf("%x %o %d %d\n", own.stx_mask & STATX_BASIC_STATS, own.stx_mode, (int)own.stx_size, own.stx_nlink);
}

FAMILY(files) {
    umask(027), SHOW(umask(022));
    REPEAT(300) below(2) ? use_path(one_of("a|a|b|b|c|./a|a/b|.||no/a")) : use_descriptor(3 + below(6));
    for (int descriptor = 3; descriptor < 99; descriptor++) close(descriptor);
    errno = 0;
    int file = open("data", O_RDWR | O_CREAT, 0644), null = open("/dev/null", O_WRONLY);
    SHOW(write(file, "contents", 8)), READS(pread(file, buffer, 9, below(9))), SHOW(pread(0, buffer, 1, 0));
    char *mapped = mmap(0, 20, PROT_READ, MAP_PRIVATE, file, 0);
    show_bytes(mapped, 20), SHOW(munmap(mapped, 20)), SHOW(mmap(0, 9, PROT_READ, MAP_PRIVATE, 0, 0) == MAP_FAILED);
    SHOW(*(char *)mmap(0, 9, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    SHOW(tcgetattr(file, (void *)buffer)), SHOW(ioctl(1, TIOCGWINSZ, buffer)), SHOW(fsync(0)),
        SHOW(fcntl(file, F_DUPFD, 20));
    SHOW(splice(0, 0, file, 0, 5, 0)), SHOW(splice(file, 0, null, 0, 5, 0)), SHOW(splice(0, 0, null, 0, 99, 0));
    SHOW(copy_file_range(0, 0, file, 0, 5, 0)), lseek(file, 0, SEEK_SET),
        SHOW(copy_file_range(file, 0, creat("copy", 0600), 0, 99, 0));
    SHOW(!ttyname(0)), SHOW(!ttyname(77)), SHOW(tcgetpgrp(1)), SHOW(pathconf(".", _PC_NAME_MAX)),
        SHOW(pathconf("no", _PC_NAME_MAX));
    SHOW(pathconf(".", _PC_PATH_MAX)), SHOW(fpathconf(0, _PC_PIPE_BUF));
    struct statfs system;
    SHOW(fstatfs(0, &system)), SHOW(system.f_type), READS(read(open("/dev/zero", O_RDONLY), buffer, 4));
    change_attributes(file), fail("no"), fail("data/no");
    describe(AT_FDCWD, "data", 0), describe(AT_FDCWD, "no", 0), describe(file, "", AT_EMPTY_PATH);
    list(opendir(".")), list(fdopendir(open(".", O_RDONLY))), SHOW(!opendir("data")), SHOW(!opendir("no")),
        SHOW(!fdopendir(file));
    SHOW(mkdir("data", 0700)), SHOW(mkdirat(AT_FDCWD, "no/a", 0700)),
        SHOW(renameat(AT_FDCWD, "copy", AT_FDCWD, "new")), SHOW(remove("new"));
    SHOW(mkstemp(strcpy(buffer, "tXXXXXX"))), STAT(stat(buffer, &status)), SHOW(mkostemp(strcpy(buffer, "tXXXXX"), 0));
    SHOW(!getcwd(buffer, 1)), SHOW(!realpath("no", buffer)), SHOW(strcmp(canonicalize_file_name("."), getcwd(0, 0)));
    TEXT(strrchr(realpath("./data", 0), '/'));
}
