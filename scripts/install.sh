#!/bin/sh
# Installs what a machine lacks, and says so.
#   scripts/install.sh build     a C compiler and libz3
#   scripts/install.sh test      also the other compilers and tools that tests use as oracles
#   scripts/install.sh bench     also what the benchmarks use
#   scripts/install.sh lint      also ruff and mypy, in target/lint
set -eu

missing=""
# need PACKAGE COMMAND...: the Debian package is missing if the command fails.
need() {
    package=$1
    shift
    "$@" >/dev/null 2>&1 || missing="$missing $package"
}
has() { command -v "$1"; }
links() { echo 'int main(void) { return 0; }' | "$@" -x c - -o /dev/null; }

if ! has cargo >/dev/null; then
    echo "binq needs Rust 1.95 or later: see https://rustup.rs" >&2
    exit 1
fi

need build-essential links cc
need pkg-config has pkg-config
need libz3-dev links cc -include z3.h -lz3
case ${1:-build} in
test | bench)
    need g++ has g++
    need clang has clang
    need libc++1 links cc -l:libc++.so.1
    need lld has ld.lld
    need gcc-aarch64-linux-gnu has aarch64-linux-gnu-gcc
    need libc6-dev-arm64-cross links aarch64-linux-gnu-gcc -static
    need g++-aarch64-linux-gnu has aarch64-linux-gnu-g++
    need g++-i686-linux-gnu has i686-linux-gnu-g++
    need gcc-i686-linux-gnu has i686-linux-gnu-gcc
    need libc6-dev-i386-cross links i686-linux-gnu-gcc -static
    need golang-go has go
    need qemu-user has qemu-aarch64
    need llvm has llvm-readobj
    need gcc-mingw-w64-x86-64 has x86_64-w64-mingw32-gcc
    need gcc-mingw-w64-i686 has i686-w64-mingw32-gcc
    need wine has wine
    need wine64 has wineserver
    need chromium has chromium
    need graphviz has dot
    need sqlite3 has sqlite3
    need python3 has python3
    ;;
lint) need python3-venv python3 -c 'import ensurepip' ;;
esac

if [ -n "$missing" ]; then
    if ! has apt-get >/dev/null; then
        echo "Please install your system's packages for these of Debian's:$missing" >&2
        exit 1
    fi
    echo "Installing:$missing"
    sudo=""
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
fi

if [ "${1:-}" = lint ] && ! [ -x target/lint/bin/mypy ]; then
    echo "Installing: ruff and mypy, in target/lint"
    python3 -m venv target/lint
    target/lint/bin/pip install --quiet 'ruff>=0.6,<1' 'mypy>=1.11,<3'
fi
