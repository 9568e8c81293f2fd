"""The one place that opens a file: size limits, gzip, text encodings, line numbers and the clock."""

import codecs
import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from operator import length_hint
from typing import BinaryIO, cast

from wingbound.clock import Clock
from wingbound.errors import FormatError

MAX_BYTES = 1 << 29  # of a file, and of what a gzip file unpacks to
MAX_PACKING = 500  # unpacked over packed size. Models reach about 20, and gzip itself about 1000
FREE_UNPACKED = 1 << 24  # unpacks whatever its ratio
MAX_NESTING = 1_000_000
MAX_COUNT = 10_000_000  # variables, or constraints
MAX_WARNINGS = 3  # of one kind about one file
BLOCK = 1 << 20
TEXT_BLOCK = 1 << 16

StrPath = str | os.PathLike[str]

_CODE_PAGE = re.compile(r"(?i)iso-?8859|latin|windows|cp|koi8|mac|shift|euc|gb|big5")
_FORTRAN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)[dD][-+]?\d++")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Malformed(Exception):
    """What a parser raises. `Source.error` adds the file and the line."""


def quoted(text: str) -> str:
    """A piece of a file, short and harmless enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def number(text: str) -> float:
    """A bound: infinite is allowed, and NaN is not."""
    try:
        value = float(text)
    except ValueError:
        if not _FORTRAN.fullmatch(text):
            raise Malformed(f"expected a number, found {quoted(text)}") from None
        value = float(text.lower().replace("d", "e"))
    if value != value:
        raise Malformed("NaN is not a usable number")
    if "_" in text:
        raise Malformed(f"expected a number, found {quoted(text)}")
    return value


def finite(text: str) -> float:
    value = number(text)
    if math.isinf(value):
        raise Malformed(f"expected a finite number, found {quoted(text)}")
    return value


def whole(text: str, what: str, limit: float = math.inf) -> int:
    """A whole number from 0 up to, but not including, the limit."""
    try:
        value = int(text)
    except ValueError:
        raise Malformed(f"expected a whole number as the {what}, found {quoted(text)}") from None
    if not 0 <= value < limit:
        allowed = "" if limit == math.inf else f" (0 to {limit - 1})" if limit else " (there are none)"
        raise Malformed(f"{what} {quoted(text.strip())} is out of range{allowed}")
    return value


class Source:
    """A file's unpacked bytes. While `lines` is being consumed, it knows the line number."""

    def __init__(self, path: StrPath, clock: Clock | None = None) -> None:
        self.path = os.fspath(path)
        self.clock = clock or Clock()
        self._lines_handed_out = 0
        self._block: Iterator[str] = iter(())
        self._warned: Counter[str] = Counter()
        try:
            with open(self.path, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                if size > MAX_BYTES:
                    raise self._too_large()
                packed = file.peek(2)[:2] == b"\x1f\x8b"
                self.data = self._unpack(file, size) if packed else self._read(file, MAX_BYTES, self._too_large())
                self.stored_size = size or len(self.data)  # a pipe has none
        except OSError as error:
            raise self.error(error.strerror or str(error)) from None

    @property
    def line(self) -> int:
        return self._lines_handed_out - length_hint(self._block)

    def error(self, message: object, line: int | None = None) -> FormatError:
        return FormatError(self._placed(message, line))

    def warn(self, message: str, name: str = "", line: int | None = None) -> None:
        """The name, if there is one, fills the message's braces."""
        self._warned[message] += 1
        count = self._warned[message]
        if count <= (MAX_WARNINGS if name else 1):
            more = " (any more of this kind are not listed)" if count == MAX_WARNINGS else ""
            warnings.warn(self._placed(message.format(quoted(name)) + more, line), stacklevel=2)

    def _placed(self, message: object, line: int | None) -> str:
        line = self.line if line is None else line
        return f"{self.path}, line {line}: {message}" if line else f"{self.path}: {message}"

    def text(self, declared: str | None = None) -> str:
        """Decoded by its byte-order mark, else as UTF-8, as declared, as Windows-1252 or as Latin-1."""
        text = self._decode(declared)
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.lstrip("\ufeff").removesuffix("\x1a")

    def lines(self, text: str) -> Iterator[str]:
        self._lines_handed_out = 0
        return chain.from_iterable(self._blocks(text))

    def _blocks(self, text: str) -> Iterator[Iterator[str]]:
        start = 0
        while start < len(text):
            self.clock.check()
            end = text.find("\n", start + TEXT_BLOCK) + 1 or len(text)
            block = text[start:end].removesuffix("\n").split("\n")
            self._lines_handed_out += len(block)
            self._block = iter(block)
            yield self._block
            start = end

    def _decode(self, declared: str | None) -> str:
        data = self.data
        wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if wide is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
            wide = "utf-16-le" if data[0] else "utf-16-be"
        if wide:
            try:
                return data.decode(wide)
            except UnicodeDecodeError:
                raise self.error(f"the file starts as {wide.upper()} text but is damaged or cut short") from None
        data = data.removeprefix(codecs.BOM_UTF8)
        for encoding in ("utf-8", declared if declared and _CODE_PAGE.match(declared) else "cp1252", "cp1252"):
            try:
                return data.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        return data.decode("latin-1")

    def _too_large(self) -> FormatError:
        return self.error(f"the file holds more than the limit of {MAX_BYTES >> 20} MiB")

    def _read(self, file: BinaryIO, limit: int, refusal: FormatError) -> bytes:
        blocks: list[bytes] = []
        total = 0
        while block := file.read(BLOCK):
            total += len(block)
            if total > limit:
                raise refusal
            blocks.append(block)
            self.clock.check()
        return b"".join(blocks)

    def _unpack(self, file: BinaryIO, size: int) -> bytes:
        import gzip
        import zlib

        # Unpack once without keeping anything, so that a file past the limit costs no memory.
        limit = max(FREE_UNPACKED, MAX_PACKING * size)
        try:
            with gzip.GzipFile(fileobj=file) as unpacked:
                if file.seekable():
                    self._measure(cast(BinaryIO, unpacked), size, limit)
                    unpacked.seek(0)
                return self._read(cast(BinaryIO, unpacked), MAX_BYTES, self._too_large())
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise self.error("the gzip data is damaged or cut short") from None

    def _measure(self, unpacked: BinaryIO, size: int, limit: int) -> None:
        total = 0
        while block := unpacked.read(BLOCK):
            total += len(block)
            if total > MAX_BYTES:
                raise self._too_large()
            if total > limit:
                raise self.error(f"its {size} bytes unpack past the limit of {MAX_PACKING} times that size")
            self.clock.check()
