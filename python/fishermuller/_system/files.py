"""Writing files so that a crash leaves the old content or the new, never a part."""

import errno
import os
import secrets
from contextlib import suppress
from pathlib import Path


def write_atomically(
    path: Path, content: bytes, *, scratch: Path | None = None, replace: bool = True
) -> None:
    """Write to a temporary file in `scratch` (by default beside `path`), then give it its name.

    With `replace=False` an existing file is kept and `FileExistsError` is raised.
    """
    temporary = (scratch or path.parent) / f".{secrets.token_hex(8)}.tmp"
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if replace:
            temporary.replace(path)
        else:
            _link(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_folder(path.parent)


def _link(source: Path, path: Path) -> None:
    """Of several processes that link at once, one succeeds, also on a network file system."""
    try:
        os.link(source, path)
    except OSError:
        if path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        source.rename(path)  # this file system has no hard links


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
