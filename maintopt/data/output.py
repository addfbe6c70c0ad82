"""Writing results: to a file that appears whole or not at all, or to standard output."""

import errno
import glob
import io
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from maintopt.errors import InputError, ResourceError, quote

if TYPE_CHECKING:
    import polars as pl

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "the file is larger than this system allows",
}
# Some network drives have no locks, and must still take a result.
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)
_SLICE = 100_000


def check_output(
    path: str | Path | None,
    inputs: Iterable[str | Path | None] = (),
    *,
    suffixes: Sequence[str] = TABLE_SUFFIXES,
    rows: int = 0,
) -> None:
    """Refuse, before any work, a path that cannot take the result. None is standard output."""
    if path is None:
        return
    path = Path(path)
    try:
        target = _target(path)
        if path.suffix.lower() not in suffixes:
            given = f"unknown suffix {quote(path.suffix)}" if path.suffix else "no suffix"
            raise InputError(f"{path}: {given}. End the name in one of {', '.join(suffixes)}.")
        for source in inputs:
            if source is not None and _same_file(target, source):
                shown = "on standard input" if source == "-" else source
                raise InputError(f"{path} would replace the input {shown}. Choose another name.")
        # Only trying tells whether a folder takes new files.
        _create_beside(target).unlink()
    except OSError as error:
        raise unwritable(path, error) from None
    if path.suffix.lower() == ".xlsx":
        from maintopt.data.workbook import check_rows

        check_rows(rows, path)


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block ends well."""
    try:
        target = _target(Path(path))
        temporary = _create_beside(target, Path(path).suffix)
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        try:
            yield temporary
        except Exception as error:
            if (cause := _no_room(error)) is None:
                raise
            raise ResourceError(f"{path} cannot be written: {cause}") from None
        try:
            with temporary.open("r+b") as stream:
                os.fsync(stream.fileno())
            os.replace(temporary, target)
        except OSError as error:
            raise unwritable(path, error, running=True) from None
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def locked(path: str | Path) -> Iterator[None]:
    """Refuse any other run that wants to write `path`, until the block or this process ends."""
    from filelock import FileLock, Timeout

    try:
        target = _target(Path(path))
        file = target.with_name(f".{_short_stem(target)}{target.suffix}.lock")
        lock = FileLock(file)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another run is writing {path}. Wait for it to end, or choose another name."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise unwritable(path, error) from None
    try:
        _remove_partials(target)
        yield
    finally:
        # While it is still held, since afterwards it may be another run's.
        with suppress(OSError):
            file.unlink()
        lock.release()


def _remove_partials(target: Path) -> None:
    """Delete a killed run's temporary file, and any scratch folder that is named after it."""
    start, suffix = glob.escape(f".{_short_stem(target)}-"), glob.escape(target.suffix)
    for leftover in list(target.parent.glob(f"{start}{'[0-9a-f]' * 8}.partial{suffix}")):
        for folder in list(target.parent.glob(f"{glob.escape(leftover.name)}?*")):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            leftover.unlink()


def write_table(frames: Iterable["pl.DataFrame"], path: str | Path | None) -> None:
    """Write frames with equal columns as one table, by suffix. None prints CSV."""
    if path is None:
        _print(_delimited(frames, ","))
        return
    check_output(path)
    suffix = Path(path).suffix.lower()
    with atomic(path) as temporary:
        if suffix == ".xlsx":
            from maintopt.data.workbook import write_workbook

            write_workbook(frames, temporary, path)
        elif suffix == ".parquet":
            from maintopt.data.parquet import write_parquet

            write_parquet(frames, temporary)
        else:
            with temporary.open("wb") as stream:
                _write_behind(frames, "\t" if suffix == ".tsv" else ",", stream)


def _write_behind(frames: Iterable["pl.DataFrame"], separator: str, stream: BinaryIO) -> None:
    """Write each frame in a thread, while the next is being made."""
    with ThreadPoolExecutor(1) as writer:
        pending = writer.submit(stream.flush)
        for index, frame in enumerate(frames):
            pending.result()
            pending = writer.submit(stream.writelines, _delimited([frame], separator, index == 0))
        pending.result()


def _delimited(
    frames: Iterable["pl.DataFrame"], separator: str, first: bool = True
) -> Iterator[bytes]:
    import polars as pl

    from maintopt.data.chunks import as_text, has_text_form

    for frame in frames:
        plain = pl.DataFrame([cells if has_text_form(cells) else as_text(cells) for cells in frame])
        for start in range(0, max(len(plain), first), _SLICE):
            buffer = io.BytesIO()
            plain.slice(start, _SLICE).write_csv(buffer, separator=separator, include_header=first)
            first = False
            yield buffer.getvalue()


def _print(blocks: Iterable[bytes]) -> None:
    # As bytes where possible, since the console's code page may lack the table's letters.
    raw = getattr(sys.stdout, "buffer", None)
    for block in blocks:
        try:
            sys.stdout.flush()
            if raw is None:
                sys.stdout.write(block.decode())
            else:
                raw.write(block)
                raw.flush()
        except OSError as error:
            if _no_room(error) is None:
                raise
            raise unwritable("standard output", error) from None


def _target(path: Path) -> Path:
    """The file that writing to `path` replaces: through a link, the one it points to."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{path} cannot be written: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is not an ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path} cannot be written: it is read-only")
    return target


def _create_beside(target: Path, suffix: str = "") -> Path:
    temporary = target.with_name(f".{_short_stem(target)}-{secrets.token_hex(4)}.partial{suffix}")
    temporary.touch(exist_ok=False)
    # A private file stays private. There may be none yet, or a disk that keeps no modes.
    with suppress(OSError):
        shutil.copymode(target, temporary)
    return temporary


def _short_stem(target: Path) -> str:
    """Leaves room for more in a file's name, and still tells one long name from another."""
    stem = target.stem
    return stem if len(stem) <= 40 else f"{stem[:40]}{zlib.crc32(os.fsencode(stem)):08x}"


def _same_file(target: Path, source: str | Path) -> bool:
    try:
        given = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        return os.path.samestat(target.stat(), given)
    except (OSError, ValueError, AttributeError):
        return False


def _no_room(error: Exception) -> str | None:
    for code, cause in _NO_ROOM.items():
        # Polars gives the code only in its message.
        if getattr(error, "errno", None) == code or f"(os error {code})" in str(error):
            return cause
    return None


def unwritable(path: object, error: OSError, *, running: bool = False) -> InputError:
    """A path that fails from the start is bad input, unless there is no room for it."""
    kind = ResourceError if running or _no_room(error) else InputError
    return kind(f"{path} cannot be written: {_no_room(error) or error.strerror}")
