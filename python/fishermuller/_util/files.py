"""Writes files so that a crash leaves the old content or the new, never a part."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fishermuller._util.locks import claim

# How a file system says that it has no fsync, as some network and FUSE ones do.
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def write_atomically(path: Path, content: bytes, *, scratch: Path | None = None) -> None:
    """Write a whole file at once, by way of `replacing`."""
    try:
        with replacing(path, scratch=scratch) as file:
            file.write(content)
    except OSError as error:
        if scratch is None or error.errno != errno.EXDEV:
            raise
        write_atomically(path, content)  # `scratch` is on another file system


@contextmanager
def replacing(path: Path, *, scratch: Path | None = None) -> Iterator[BinaryIO]:
    """Open a temporary file in `scratch`, or beside `path`, that takes that name once whole.

    A symbolic link is followed, and an existing file hands on its mode and owner.
    """
    with _naming(path):
        old = _status(path)
        if old and not stat.S_ISREG(old.st_mode):  # a pipe or a device must stay what it is
            with path.open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        with _temporary(scratch or target.parent) as temporary:
            with temporary.open("xb") as file:
                if old:
                    _inherit(temporary, old)
                yield file
                _sync(file)
            temporary.replace(target)
    _sync_folder(target.parent)


def create_atomically(path: Path, content: bytes) -> None:
    """Create a file. Of several processes that do so at once, all but one get `FileExistsError`."""
    # Beside the file, since on BeeGFS and AFS a hard link cannot cross folders.
    with _naming(path), _temporary(path.parent, f".{path.name}") as temporary:
        with temporary.open("xb") as file:
            file.write(content)
            _sync(file)
        try:
            os.link(temporary, path)
        except FileExistsError:
            raise
        except OSError:  # this file system has no hard links
            with claim(path):
                if path.exists():
                    raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
                temporary.rename(path)
    _sync_folder(path.parent)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Make errors name the user's file, and not the temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def _temporary(folder: Path, prefix: str = "") -> Iterator[Path]:
    path = folder / f"{prefix}.{secrets.token_hex(8)}.tmp"
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _inherit(path: Path, old: os.stat_result) -> None:
    """Give a file the owner and mode of the old one, as far as the user and the file system may."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


def _sync(file: BinaryIO) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def _sync_folder(folder: Path) -> None:
    """Make a new name outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
