"""Writes a file whole or not at all, and finds out before a long solve whether it can."""

import os
from collections.abc import Sequence
from contextlib import suppress

from wingbound.errors import OptionError
from wingbound.formats.source import StrPath


def extension(path: StrPath) -> str:
    return os.path.splitext(path)[1].lower()


def check_destination(path: StrPath, what: str, extensions: Sequence[str]) -> None:
    folder = os.path.dirname(os.path.realpath(path))
    if extension(path) not in extensions:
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
