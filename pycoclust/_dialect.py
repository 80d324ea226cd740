"""Advice and code are written in Python's words. A front end may reword them for its own users."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Dialect:
    """Python's own, which changes nothing."""

    def message(self, text: str) -> str:
        """A sentence that may name arguments, values and methods."""
        return text

    def code(self, text: str) -> str:
        """A short Python program."""
        return text


_SPOKEN = ContextVar[Dialect]("dialect")


@contextmanager
def speaking(spoken: Dialect) -> Iterator[None]:
    token = _SPOKEN.set(spoken)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


def dialect() -> Dialect:
    return _SPOKEN.get(Dialect())
