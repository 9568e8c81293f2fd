"""Spells the body of a binary .nl file as the lines of a text one, so that one parser reads both."""

import struct
from collections.abc import Iterator

from wingbound.clock import Clock
from wingbound.formats.nl_header import Header
from wingbound.formats.nl_operators import is_counted
from wingbound.formats.source import Malformed

_FIELDS = {
    "n": "d", "s": "h", "l": "i", "v": "i", "o": "i",
    "C": "i", "L": "i", "O": "ii", "V": "iii", "J": "ii", "G": "ii", "x": "i", "d": "i", "k": "i", "S": "ii",
}  # fmt: skip
_BOUND_FIELDS = {"0": "dd", "1": "d", "2": "d", "4": "d"}


class BinaryBody:
    def __init__(self, data: bytes, offset: int, header: Header, clock: Clock) -> None:
        self.data = data
        self.offset = offset
        self.header = header
        self.clock = clock
        self._next_check = 0

    def lines(self) -> Iterator[str]:
        """Lazy, so the parser has checked each line before the next is decoded."""
        while self.offset < len(self.data):
            key = self._key()
            if key.isspace() and not self.data[self.offset :].strip():
                return
            fields = self._take(_FIELDS.get(key, ""))
            yield key + _spell(fields) + (f" {self._name()}" if key == "S" else "")
            if key == "o" and is_counted(fields[0]):
                yield _spell(self._take("i"))
            elif key in "rb":
                for _ in range(self.header.constraints if key == "r" else self.header.variables):
                    kind = self._key()
                    yield f"{kind} {_spell(self._take(_BOUND_FIELDS.get(kind, '')))}"
            elif key in "VJGxdkS":
                layout = "i" if key == "k" else "ii" if key == "S" and not fields[0] & 4 else "id"
                for _ in range(fields[0 if key in "xdk" else 1]):
                    yield _spell(self._take(layout))

    def _key(self) -> str:
        return chr(self._take("B")[0])

    def _name(self) -> str:
        (length,) = self._take("i")
        if not 0 < length < 1000:
            raise Malformed(f"a suffix's name cannot be {length} bytes long")
        return self._take(f"{length}s")[0].decode("latin-1")

    def _take(self, layout: str) -> tuple:
        layout = self.header.byte_order + layout
        try:
            fields = struct.unpack_from(layout, self.data, self.offset)
        except struct.error:
            raise Malformed("the file is cut short") from None
        self.offset += struct.calcsize(layout)
        if self.offset > self._next_check:
            self._next_check += 1 << 14
            self.clock.check()
        return fields


def _spell(fields: tuple) -> str:
    return " ".join(map(repr, fields))
