// The Linux kernel, as its modules see it.

#for kernel
// Ends
void panic(const char *format, ...) printf(format) noreturn;
void do_exit(long status) unknown noreturn;
void do_group_exit(int status) unknown noreturn;
void kthread_exit(long status) unknown noreturn;
void kthread_complete_and_exit(struct completion *done, long status) unknown noreturn;
void __module_put_and_kthread_exit(struct module *module, long status) unknown noreturn;
void make_task_dead(int signal) unknown noreturn;
void fortify_panic(const char *function) noreturn;
void __fortify_panic(uint8_t reason, size_t room, size_t size) noreturn;
void usercopy_abort(const char *name, const char *detail, bool to_user, unsigned long offset, unsigned long size) noreturn;

// Messages. The kernel's `%p` extensions only read, and it has no `%n`.
int _printk(const char *format, ...) printf(format) aliases(printk);
int scnprintf(char *to, size_t size, const char *format, ...) printf(format) writes(to, size);
int vscnprintf(char *to, size_t size, const char *format, va_list values) printf(format) writes(to, size);
char *kasprintf(unsigned flags, const char *format, ...) printf(format) returns(new, null);
void _dev_err(const struct device *device, const char *format, ...) printf(format);
void _dev_warn(const struct device *device, const char *format, ...) printf(format);
void _dev_info(const struct device *device, const char *format, ...) printf(format);
void __warn_printk(const char *format, ...) printf(format);
void dump_stack(void);

// Memory. For a size of 0, `kmalloc` returns a small constant, so the results may point anywhere.
void *__kmalloc(size_t size, unsigned flags) aliases(__kmalloc_noprof);
void *kmalloc_trace(const void *cache, unsigned flags, size_t size) aliases(kmem_cache_alloc_trace, __kmalloc_cache_noprof);
void *krealloc(const void *old, size_t size, unsigned flags) writes(old) aliases(krealloc_noprof);
void *kmemdup(const void *from, size_t size, unsigned flags) aliases(kmemdup_noprof);
char *kstrdup(const char *s, unsigned flags) returns(new, null);
char *kstrndup(const char *s, size_t most, unsigned flags) returns(new, null);
void *vmalloc(unsigned long size) returns(new, null) aliases(vmalloc_noprof);
void *vzalloc(unsigned long size) returns(new, null) aliases(vzalloc_noprof);
void kfree(const void *memory);
void kvfree(const void *memory);
void vfree(const void *memory);
void kfree_sensitive(const void *memory) writes(memory);

// Copies to and from a process
unsigned long _copy_from_user(void *to, const void *from, unsigned long size) writes(to, size);
unsigned long _copy_to_user(void *to, const void *from, unsigned long size) writes(to, size);
long strncpy_from_user(char *to, const char *from, long size) writes(to, size);
void *memdup_user(const void *from, size_t size);
void __check_object_size(const void *object, unsigned long size, bool to_user);

// Strings and numbers
ssize_t strscpy(char *to, const char *from, size_t size) writes(to, size) pure aliases(sized_strscpy);
size_t strlcpy(char *to, const char *from, size_t size) writes(to, size) pure;
size_t strlcat(char *to, const char *from, size_t size) writes(to, size) pure;
int strcasecmp(const char *a, const char *b) pure;
int strncasecmp(const char *a, const char *b, size_t most) pure;
int bcmp(const void *a, const void *b, size_t size) pure;
char *strsep(char **rest, const char *separators) pure;
char *strim(char *s) returns(into s) pure;
bool sysfs_streq(const char *a, const char *b) pure;
int kstrtoint(const char *s, unsigned base, int *to) writes(to, 1) pure;
int kstrtouint(const char *s, unsigned base, unsigned *to) writes(to, 1) pure;
int kstrtoll(const char *s, unsigned base, long long *to) writes(to, 1) pure;
int kstrtoull(const char *s, unsigned base, unsigned long long *to) writes(to, 1) pure;
int kstrtobool(const char *s, bool *to) writes(to, 1) pure;
unsigned long simple_strtoul(const char *s, char **end, unsigned base) writes(end, 1) pure;
long simple_strtol(const char *s, char **end, unsigned base) writes(end, 1) pure;
void get_random_bytes(void *to, size_t size) writes(to, size);

// Locks and waits. While a task waits, others may run any code of the module.
void mutex_lock(struct mutex *mutex) unknown;
int mutex_lock_interruptible(struct mutex *mutex) unknown;
void mutex_unlock(struct mutex *mutex) unknown;
void _raw_spin_lock(void *lock) unknown;
void _raw_spin_unlock(void *lock) unknown;
unsigned long _raw_spin_lock_irqsave(void *lock) unknown;
void _raw_spin_unlock_irqrestore(void *lock, unsigned long flags) unknown;
void msleep(unsigned milliseconds) unknown;
void schedule(void) unknown;
