// The helpers that compilers for AArch64 call outside the calling convention.

#for unix
long _dl_tlsdesc_return(const void *descriptor) hook;

#for linux
void _mcount(const void *caller) pure;

#for apple
void *_tlv_bootstrap(const void *descriptor) hook;
void __chkstk_darwin(void) hook;

#for windows
void __chkstk(void) hook;
