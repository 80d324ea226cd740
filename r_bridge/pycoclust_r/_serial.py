"""R's serialisation format, version 2, for plain data only.

Every crossing is one raw vector in this format, so that no bridge converts anything itself. Code,
environments and pointers are refused, but a call that is only an attribute is passed over.
"""

import locale
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pycoclust._errors import InputError

SYMBOL, PAIRS, CALL, CHARS, LOGICAL, INTEGER, DOUBLE, COMPLEX, TEXT = 1, 2, 6, 9, 10, 13, 14, 15, 16
LIST, RAW, S4, NO_ARGUMENT, NULL, REFERENCE = 19, 24, 25, 251, 254, 255
NA_INTEGER = -(2**31)
_DTYPES = {LOGICAL: "i4", INTEGER: "i4", DOUBLE: "f8", COMPLEX: "c16", RAW: "u1"}
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_LATIN_1, _UTF_8, _ASCII, _IS_S4 = 4 << 12, 8 << 12, 64 << 12, 16 << 12


@dataclass(frozen=True)
class RValue:
    """`values` is an array, or a list of texts or of values. R's NULL is None."""

    kind: int
    values: Any
    attributes: dict[str, Any] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        attribute = self.attributes.get(name)
        return None if attribute is None else attribute.values

    def inherits(self, name: str) -> bool:
        return name in (self.attribute("class") or ())

    @property
    def by_name(self) -> dict[str, Any]:
        return dict(zip(self.attribute("names") or (), self.values, strict=False))


class _Reader:
    def __init__(self, content: Any, encoding: str) -> None:
        self.encoding, self.is_attribute = encoding, False
        self.content, self.at, self.symbols = memoryview(content), 14, list[str]()
        self.order = ">" if self.content[0] == ord("X") else "<"

    def whole(self) -> int:
        self.at += 4
        return struct.unpack_from(self.order + "i", self.content, self.at - 4)[0]

    def length(self) -> int:
        length = self.whole()
        return length if length >= 0 else (self.whole() << 32) + self.whole() % 2**32

    def chars(self, flags: int) -> str | None:
        if (length := self.whole()) < 0:
            return None
        self.at += length
        text = bytes(self.content[self.at - length : self.at])
        is_native = not flags & (_UTF_8 | _ASCII)
        for encoding in ("cp1252" if flags & _LATIN_1 else self.encoding,) * is_native + ("utf-8",):
            try:
                return text.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        return text.decode("latin-1")

    def attributes(self) -> dict[str, Any]:
        attributes, was_attribute, self.is_attribute = {}, self.is_attribute, True
        while self.whole() & 255 == PAIRS:
            name = self.item()
            attributes[name] = self.item()
        self.is_attribute = was_attribute
        return attributes

    def item(self) -> Any:
        flags = self.whole()
        kind = flags & 255
        values: Any = None
        if kind in (NULL, NO_ARGUMENT):
            return None
        if kind in (CALL, PAIRS) and self.is_attribute:
            if flags & _HAS_ATTRIBUTES:
                self.attributes()
            for _ in range(3 if flags & _HAS_TAG else 2):  # the name, the head and the rest
                self.item()
            return None
        if kind == CHARS:
            return self.chars(flags)
        if kind == REFERENCE:
            return self.symbols[(flags >> 8 or self.whole()) - 1]
        if kind == SYMBOL:
            self.symbols.append(self.item())
            return self.symbols[-1]
        if kind in _DTYPES:
            values = np.frombuffer(self.content, self.order + _DTYPES[kind], self.length(), self.at)
            self.at += values.nbytes
        elif kind in (TEXT, LIST):
            values = [self.item() for _ in range(self.length())]
        elif kind != S4:
            raise InputError(
                "The R object holds a function, a formula or an environment. Pass plain data: a "
                "data frame, a matrix, a vector or a list of them."
            )
        return RValue(kind, values, self.attributes() if flags & _HAS_ATTRIBUTES else {})


def parsed(content: Any, encoding: str | None = None) -> Any:
    """Text without a mark is in `encoding`, which by default is that of the process's locale."""
    return _Reader(content, encoding or locale.getencoding()).item()


def serialised(value: RValue | None, is_portable: bool = False) -> bytearray:
    order, out = (">", bytearray(b"X\n")) if is_portable else ("<", bytearray(b"B\n"))

    def wholes(*numbers: int) -> None:
        out.extend(struct.pack(f"{order}{len(numbers)}i", *numbers))

    def chars(text: str | None) -> None:
        content = (text or "").replace("\0", "").encode(errors="replace")
        encoding = 0 if text is None else _ASCII if content.isascii() else _UTF_8
        wholes(CHARS | encoding, -1 if text is None else len(content))
        out.extend(content)

    def item(r_object: RValue | None) -> None:
        if r_object is None:
            return wholes(NULL)
        flags = _HAS_ATTRIBUTES * bool(r_object.attributes) | _IS_OBJECT * (
            "class" in r_object.attributes
        )
        wholes(r_object.kind | flags | _IS_S4 * (r_object.kind == S4))
        if r_object.kind != S4:
            n = len(r_object.values)
            out.extend(
                struct.pack(order + "i", n)
                if n < 2**31
                else struct.pack(order + "iII", -1, *divmod(n, 2**32))
            )
        if r_object.kind in _DTYPES:
            out.extend(
                np.ascontiguousarray(r_object.values, order + _DTYPES[r_object.kind])
                .view(np.uint8)
                .data
            )
        for element in r_object.values if r_object.kind in (TEXT, LIST) else ():
            (chars if r_object.kind == TEXT else item)(element)
        for name, attribute in r_object.attributes.items():
            wholes(PAIRS | _HAS_TAG, SYMBOL)
            chars(name)
            item(attribute)
        return wholes(NULL) if r_object.attributes else None

    wholes(2, 0x040000, 0x020300)  # the format, the writer's R version, the oldest reader's
    item(value)
    return out
