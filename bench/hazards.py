"""Tells which commands of system programs must not be run, because they could change the system."""

from commands import Command

DATE_SHORT_OPTIONS_WITH_VALUE = b"dfr"
# Each with its shortest abbreviation that is not ambiguous.
DATE_LONG_OPTIONS_WITH_VALUE = {
    b"--date": b"--da",
    b"--file": b"--f",
    b"--reference": b"--ref",
    b"--rfc-3339": b"--rfc-3",
}
# These write only to standard output and error, whatever their arguments are.
READ_ONLY_PROGRAMS = {"base64", "cmp", "cut", "grep", "join", "nl", "tr"}


def hazard(program: str, command: Command) -> str | None:
    """What the command might do, if it is not known to be harmless."""
    if program == "date":
        return "it could set the clock" if _may_set_clock(command) else None
    if program in ("gzip", "uniq"):
        return "it could replace files outside its folder" if _may_leave_folder(command) else None
    return None if program in READ_ONLY_PROGRAMS else f"bench/hazards.py does not say what {program} can change"


def _may_set_clock(command: Command) -> bool:
    """Reads the arguments as `getopt_long` does, but goes on after an option that `date` rejects."""
    arguments = iter(command.arguments)
    options_ended = False
    for argument in arguments:
        if options_ended or argument == b"-" or not argument.startswith(b"-"):
            if not argument.startswith(b"+"):
                return True
            options_ended = options_ended or "POSIXLY_CORRECT" in command.environment
        elif argument == b"--":
            options_ended = True
        elif argument.startswith(b"--"):
            if argument.startswith(b"--s"):
                return True
            options = DATE_LONG_OPTIONS_WITH_VALUE.items()
            if any(name.startswith(argument) and argument.startswith(shortest) for name, shortest in options):
                next(arguments, None)
        else:
            for position, letter in enumerate(argument[1:], start=2):
                if letter == ord("s"):
                    return True
                if letter in DATE_SHORT_OPTIONS_WITH_VALUE and position == len(argument):
                    next(arguments, None)
                # The rest of the argument is the option's value. That of -I is optional, so it is never the next one.
                if letter in DATE_SHORT_OPTIONS_WITH_VALUE + b"I":
                    break
    return False


def _may_leave_folder(command: Command) -> bool:
    """gzip also takes options from a variable."""
    return any(b"/" in word or b".." in word for word in (*command.arguments, command.environment.get("GZIP", b"")))
