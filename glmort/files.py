"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from glmort.errors import DataError, OptionError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a draft path to write to, which replaces `path` once the block succeeds."""
    try:
        target = _target(path)
        draft = _draft_of(target)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def check_writable(path: PathLike) -> None:
    """Refuse a file that `replacing` could not write, before any work goes into its content."""
    try:
        draft = _draft_of(_target(path))
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise _unwritable(path, error) from error


def _draft_of(target: Path) -> Path:
    # The suffix is kept because some writers choose the format by it.
    return target.with_name(f".{uuid.uuid4().hex}{target.suffix}")


def _unwritable(path: PathLike, error: OSError) -> DataError:
    return DataError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Check that its folder exists, is writable and has room."
    )


def _target(path: PathLike) -> Path:
    try:
        target = Path(path).expanduser().resolve()
    except (TypeError, ValueError, RuntimeError) as error:
        raise OptionError(f"Give the name of a file to write, not {path!r}.") from error
    if os.fspath(path).endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
        raise DataError(f"Cannot write {path}: it is not an ordinary file. Give a file name.")
    # Renaming a draft over it would ignore the file's own protection.
    if target.exists() and not os.access(target, os.W_OK):
        raise DataError(f"Cannot write {path}: it is read-only. Choose another name.")
    return target


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
