"""Advice and code are written in Python's words. A front end may spell them for its own users.

A message has two kinds of part. A keyword is written as in a call, such as scale=True or sep=, and
is spelled when the message is shown, so that the notes of a saved fit are spelled too. Any other
word of Python's is passed through `spelled`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Dialect:
    """Python's own, which changes nothing."""

    def phrase(self, python: str) -> str:
        return python

    def message(self, text: str) -> str:
        """A sentence that may hold keywords."""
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


def spelled(python: str, *parts: object) -> str:
    """A word or a piece of code in the reader's language, with `parts` in place of each {}."""
    return dialect().phrase(python).format(*parts)
