"""Writes a file whole or not at all, and finds out before a long solve whether it can."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from wingbound.errors import FormatError, OptionError
from wingbound.formats.source import StrPath
from wingbound.problem.problem import Problem

_MODEL_FORMATS = (".nl", ".lp", ".mps")


def write_problem(problem: Problem, path: StrPath) -> None:
    """Chooses the format by the extension. A model that it cannot hold raises ModelError, and nothing is written."""
    path = os.fspath(path)
    unpacked = re.sub(r"(?i)\.gz$", "", path)
    check_destination(path, "the model", _MODEL_FORMATS, unpacked)
    name = extension(unpacked)[1:]
    files = getattr(import_module(f"wingbound.formats.{name}_writer"), f"{name}_files")(problem)
    contents = {
        os.path.splitext(unpacked)[0] + ending if ending else path: "".join(f"{line}\n" for line in lines).encode()
        for ending, lines in files.items()
    }
    if path != unpacked:
        import gzip

        contents[path] = gzip.compress(contents[path], mtime=0)
    for target in contents:
        check_destination(target, "the model's file", (extension(target),))
    for target, data in contents.items():
        try:
            write_file(target, data)
        except OSError as error:
            raise FormatError(f"cannot write {target}: {error.strerror}") from None


def extension(path: StrPath) -> str:
    return os.path.splitext(path)[1].lower()


def check_destination(path: StrPath, what: str, extensions: Sequence[str], unpacked: str = "") -> None:
    folder = os.path.dirname(os.path.realpath(path))
    if extension(unpacked or path) not in extensions:
        reason = f"its name must end in {' or '.join(extensions)}"
    elif os.path.isdir(path):
        reason = "it is a folder"
    elif not os.path.isdir(folder):
        reason = "its folder does not exist"
    elif not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        reason = "permission denied"
    else:
        return
    raise OptionError(f"cannot write {what} {os.fspath(path)}: {reason}")


def write_file(path: StrPath, *parts: bytes, draft: str | None = None) -> None:
    """On OSError the old file is as it was. A file written again and again names its `draft`, so kills leave one."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):  # a pipe or a device must not be replaced
        with open(target, "wb") as file:
            file.writelines(parts)
        return
    mode, draft = ("xb", f"{target}.{os.urandom(4).hex()}.tmp") if draft is None else ("wb", draft)
    try:
        with open(draft, mode) as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.remove(draft)
