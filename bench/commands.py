"""Runs a program on a command, which is the inputs of a process as `binq path` gives them."""

import contextlib
import os
import pwd
import resource
import selectors
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from io import FileIO
from pathlib import Path
from typing import Any

RUN_SECONDS = 10
# A witness may make a program write without end, to a pipe or to a file.
MOST_OUTPUT_BYTES = 16 << 20
PIPE_BYTES = 1 << 16


@dataclass
class Command:
    """The arguments are those after `argv[0]`. The files are in the current folder."""

    arguments: list[bytes] = field(default_factory=list)
    environment: dict[str, bytes] = field(default_factory=dict)
    stdin: bytes = b""
    files: dict[str, bytes] = field(default_factory=dict)

    @staticmethod
    def from_json(command: dict[str, Any]) -> "Command":
        return Command(
            [bytes.fromhex(argument) for argument in command["arguments"]],
            {name: bytes.fromhex(value) for name, value in command["environment"].items()},
            bytes.fromhex(command["stdin"]),
            {name: bytes.fromhex(contents) for name, contents in command["files"].items()},
        )

    def defect(self) -> str | None:
        """Why no process can have these inputs, if none can."""
        if any(b"\0" in text for text in (*self.arguments, *self.environment.values())):
            return "an argument or a variable has a NUL in it"
        for name in self.environment:
            if not name or "=" in name or "\0" in name:
                return f"no variable can have the name {name!r}"
        for name in self.files:
            if name in ("", ".", "..") or "/" in name or "\0" in name or len(os.fsencode(name)) > 255:
                return f"no file in the current folder can have the name {name!r}"
        return None

    def shell_line(self, program: str) -> str:
        """For bash, in an empty folder."""
        files = [f"{_print(contents)} > {_quote(os.fsencode(name))}; " for name, contents in self.files.items()]
        variables = [os.fsencode(name) + b"=" + value for name, value in self.environment.items()]
        words = " ".join(map(_quote, [*variables, os.fsencode(program), *self.arguments]))
        return f"{''.join(files)}{_print(self.stdin)} | env -i {words}"


@dataclass(frozen=True)
class Run:
    """The status is negative for a signal, and None if the run was stopped at a limit."""

    status: int | None
    stdout: bytes
    stderr: bytes

    def prints(self, text: str) -> bool:
        return text.encode() in self.stdout or text.encode() in self.stderr


def run(program: Sequence[str | Path], command: Command, seconds: float = RUN_SECONDS) -> Run:
    """Runs unprivileged, in a fresh folder. The program is an absolute path, after its emulator if it needs one."""
    if defect := command.defect():
        raise ValueError(defect)
    nobody = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="binq-run-", ignore_cleanup_errors=True) as scratch:
        for name, contents in command.files.items():
            Path(scratch, name).write_bytes(contents)
        if nobody:
            for name in (*command.files, "."):
                os.chown(Path(scratch, name), nobody.pw_uid, nobody.pw_gid)
        reading, writing = os.pipe()
        with open(reading, "rb", buffering=0) as stdin, open(writing, "wb", buffering=0) as feed:
            # The pipe is filled before the start, so that what a `read` returns does not depend on timing.
            os.set_blocking(writing, False)
            rest = command.stdin[feed.write(command.stdin) or 0 :]
            if not rest:
                feed.close()
            process = subprocess.Popen(
                [*program, *command.arguments],
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=scratch,
                env={os.fsencode(name): value for name, value in command.environment.items()},
                user=nobody.pw_uid if nobody else None,
                group=nobody.pw_gid if nobody else None,
                extra_groups=[] if nobody else None,
                # In a session of its own, the program cannot open the terminal.
                start_new_session=True,
                preexec_fn=_limit_files,
            )
            stdin.close()
            with process:
                try:
                    return _watch(process, feed, rest, time.monotonic() + seconds)
                finally:
                    if process.returncode is None:
                        with contextlib.suppress(ProcessLookupError):
                            os.killpg(process.pid, signal.SIGKILL)


def _limit_files() -> None:
    resource.setrlimit(resource.RLIMIT_FSIZE, (MOST_OUTPUT_BYTES, MOST_OUTPUT_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _watch(process: subprocess.Popen[bytes], feed: FileIO, rest: bytes, deadline: float) -> Run:
    """Feeds the rest of standard input and gathers the output, until the process ends or hits a limit."""
    assert process.stdout and process.stderr
    stdout, stderr, status = bytearray(), bytearray(), None
    with selectors.DefaultSelector() as selector:
        selector.register(process.stdout, selectors.EVENT_READ, stdout)
        selector.register(process.stderr, selectors.EVENT_READ, stderr)
        if rest:
            selector.register(feed, selectors.EVENT_WRITE)
        while selector.get_map() and time.monotonic() < deadline and len(stdout) + len(stderr) < MOST_OUTPUT_BYTES:
            for key, _ in selector.select(deadline - time.monotonic()):
                if key.data is None:
                    try:
                        rest = rest[feed.write(rest) or 0 :]
                    except BrokenPipeError:
                        rest = b""
                    if not rest:
                        selector.unregister(feed)
                        feed.close()
                elif chunk := os.read(key.fd, PIPE_BYTES):
                    key.data.extend(chunk)
                else:
                    selector.unregister(key.fileobj)
        if not selector.get_map():
            with contextlib.suppress(subprocess.TimeoutExpired):
                status = process.wait(max(deadline - time.monotonic(), 0))
    return Run(status, bytes(stdout), bytes(stderr))


def _quote(word: bytes) -> str:
    if word and all(bytes([byte]).isalnum() or byte in b"-_=+/.,:" for byte in word):
        return word.decode()
    return f"$'{_escape(word)}'"


def _print(contents: bytes) -> str:
    """No word of a shell can hold a NUL, so it is `printf` that reads the escapes."""
    return f"printf %b '{_escape(contents)}'"


def _escape(text: bytes) -> str:
    return "".join(chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}" for byte in text)
