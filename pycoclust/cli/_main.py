"""Running a command, and turning what goes wrong into a message and an exit code."""

import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence

from pycoclust._errors import CoclustWarning, FitError, InputError
from pycoclust.cli._parser import CUTTING, DESIGN, FITTING, INTERVALS, READING, build_parser

_FLAGS = {
    name: flag for name, (flag, _) in (READING | CUTTING | INTERVALS | DESIGN | FITTING).items()
}
_QUOTED = r"""'[^']*'|"[^"]*\""""
_COMMANDS = {"give read_table ": "pass ", "straight_liners() marks": "--drop-straight-liners lists"}


def _in_flags(message: object) -> str:
    """The library's remedies name keywords."""

    def flag(match: re.Match[str]) -> str:
        name, value = _FLAGS[match[1]], match[2] or ""
        if value == "False":
            return f"--no-{name[2:]}"
        items = re.findall(rf"{_QUOTED}|-?\d+(?:\.\d+)?", value)
        if value.startswith("{"):
            return " ".join(f"--missing-in {items[0]} {item}" for item in items[1:])
        return " ".join(f"{name} {item}" for item in items) or name

    listing = rf"\[(?:{_QUOTED}|[^\]'\"])*\]"
    value = rf"True|False|{listing}|\{{(?:{_QUOTED}): {listing}\}}|{_QUOTED}|\d+"
    text = re.sub("|".join(map(re.escape, _COMMANDS)), lambda m: _COMMANDS[m[0]], str(message))
    text = re.sub(rf"\b({'|'.join(_FLAGS)})=({value})?", flag, text)
    return re.sub(r"(?<!['`\w])(n_\w+|random_state)\b", lambda m: _FLAGS.get(m[1], m[1]), text)


def _show_warning(
    message: Warning | str, category: type[Warning], *_: object, **__: object
) -> None:
    print(f"Warning: {_in_flags(message)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    previous = signal.signal(
        signal.SIGTERM, signal.default_int_handler
    )  # so that drafts are removed
    try:
        from pycoclust.cli._commands import COMMANDS

        with warnings.catch_warnings():
            warnings.simplefilter("always", CoclustWarning)
            warnings.showwarning = _show_warning
            COMMANDS[arguments.command](arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, FitError, OSError, MemoryError) as error:
        print(f"pycoclust: {_in_flags(error) or 'The memory ran out.'}", file=sys.stderr)
        return 2 if isinstance(error, InputError | FileNotFoundError) else 1
    except KeyboardInterrupt:
        print("pycoclust: interrupted.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
