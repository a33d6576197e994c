#!/bin/sh
# Fuzzes targets, by default all, from seeds that it builds. It needs cargo-fuzz, a nightly toolchain, and the tools
# that `make test` installs.
#   [SECONDS_EACH=600] [JOBS=2] fuzz/run.sh [TARGET]...
set -eu
cd "$(dirname "$0")/.."
targets=${*:-elf pe macho flat stream rules assertions patches prototypes}
for target in $targets; do mkdir -p "fuzz/corpus/$target" "fuzz/artifacts/$target"; done

seed() (
    cd "fuzz/corpus/$1"
    root=../../..
    program=$root/tests/programs/portable.c
    case $1 in
    elf)
        small="-O2 -w -Wl,-z,noseparate-code,-z,max-page-size=4096"
        for cc in cc i686-linux-gnu-gcc aarch64-linux-gnu-gcc; do
            # shellcheck disable=SC2086
            $cc $small -s -shared -fPIC $program -o "$cc.so" && $cc -O2 -w -g -c $program -o "$cc.o"
        done
        # shellcheck disable=SC2086
        c++ $small -no-pie -g1 $root/tests/programs/exceptions.cpp -o exceptions
        ;;
    pe)
        # Without the start-up code, which would take most of each run.
        for cc in x86_64 i686; do
            $cc-w64-mingw32-gcc -O2 -w -s -Dextern= -Dmain=start -nostartfiles $program -o $cc.exe 2>/dev/null
        done
        ;;
    macho)
        for arch in x86_64 arm64; do
            clang --target=$arch-apple-macos11 -O1 -w -fuse-ld=lld -nostdlib -Wl,-undefined,dynamic_lookup $program -o $arch
        done
        ;;
    flat)
        cc -O2 -w -c $program -o code.o
        for format in binary ihex srec; do objcopy -j .text -O $format code.o $format; done
        ;;
    stream) cp $root/tests/formats/*/*stream* . ;;
    rules) cp $root/queries/*.dl . ;;
    prototypes) printf '%s' 'typedef struct { float x[2]; char *p; } s; opaque h; s f(h *a, s b, void *c, int n, ...) writes(c, 2 * n) keeps(a);' >seed ;;
    assertions) printf '%s' 'eax == 7 && (arg0 & 0xff) <s 3 || !(mem32[rsp + 8] >> 2 != -1)' >seed ;;
    patches)
        printf '%s\n' '--at 0x1000 --free 2 # why' '--at 0x1002 --invert' "--back 0x100a --bytes '90 90' --pad random" >one
        printf '%s\n' '--at 0x1004 --replace 1 --bytes e8fcffffff90 --reloc 1:rel32:insn=-1 --chunk-region 0x0..0x9' \
            '--instructions 0x100a,0x1000 --nop' '--reserve n:8' '--at 0x1000 --nop --until 0x1004' >two
        ;;
    esac
)

for target in $targets; do seed "$target"; done
# binq has no unsafe code in its parsers, so a sanitizer would only cost time.
for target in $targets; do cargo +nightly fuzz build --sanitizer none --debug-assertions "$target"; done
built=fuzz/target/$(rustc --print host-tuple)/release
echo "$targets" | tr ' ' '\n' | xargs -P "${JOBS:-2}" -I{} sh -c \
    "$built/{} fuzz/corpus/{} -artifact_prefix=fuzz/artifacts/{}/ -max_total_time=${SECONDS_EACH:-600} -timeout=30 \
     -rss_limit_mb=2048 >fuzz/artifacts/{}.log 2>&1 || echo {} FAILED; tail -n 1 fuzz/artifacts/{}.log"
