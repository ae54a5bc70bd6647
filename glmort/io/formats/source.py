"""From a path to bytes, and from bytes to text. A file is known by its content, not its name."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

from glmort import limits
from glmort.errors import DataError, GlmortError, OptionError, name_some
from glmort.files import PathLike
from glmort.io.formats.signatures import KNOWN, READABLE, format_of
from glmort.io.questions import question
from glmort.notes import option, worded

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1a]")
# An accent in UTF-8, or more accented letters in a row than a western language has.
_NOT_WINDOWS_1252 = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\xa1-\xff]{4}")
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DEEPEST_PACKING = 3
_NO_DATA = re.compile(
    r"(^|/)(\.|__MACOSX)|read_?me|lisez|licen[cs]e|meta_?data|\.(pdf|docx?|html?)$", re.I
)
# The last one decodes any bytes.
_CODE_PAGES = ("cp1250", "cp1251", "iso8859-2")
_CHUNK = 1 << 22
_SHARE_SAMPLED = 0.05


@dataclass(frozen=True)
class Source:
    """The content of a file once unpacked, its format, and the name by which messages call it."""

    name: str
    content: bytes
    format: str

    def text(self, encoding: str | None = None) -> str:
        """The content decoded, with every line ending in a line feed."""
        text = self._decoded(encoding).removeprefix("\ufeff").rstrip("\x1a")
        # An accent stored apart from its letter would make two labels of one.
        text = unicodedata.normalize("NFC", text)
        control = _CONTROL_CHARACTER.search(text, 0, 10_000)
        position = control.start() if control else text.find("\0")
        if position >= 0:
            raise self._binary(text.count("\n", 0, position) + 1)
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def _binary(self, line: int) -> DataError:
        return DataError(
            f"{self.name}, line {line}: found binary data, so the file is damaged or is not "
            f"{READABLE}. Export it again in one of these formats."
        )

    def _decoded(self, encoding: str | None) -> str:
        encoding = encoding or _marked_encoding(self.content)
        try:
            try:
                return self.content.decode(encoding or "utf-8")
            except UnicodeDecodeError:
                # Almost anything decodes as Windows-1252, with every accent garbled.
                if encoding or _NOT_WINDOWS_1252.search(self.content):
                    raise
                return self.content.decode("cp1252")
        except LookupError:
            raise OptionError(
                f"{option('encoding', encoding)} is not for text. Try 'utf-8'."
            ) from None
        except UnicodeDecodeError as error:
            line = self.content.count(b"\n", 0, error.start) + 1
            if not encoding and _CONTROL_CHARACTER.search(self.content[:10_000].decode("latin-1")):
                raise self._binary(line) from None
            fact = f"{self.name}, line {line}: the text is not valid {encoding or 'UTF-8'}."
            advice = "The file is damaged, or needs its encoding named, as in {}."
            usable = (e for e in _CODE_PAGES if "\ufffd" not in self.content.decode(e, "replace"))
            raise question(fact, advice, {"encoding": next(usable)}) from None


def open_source(path: PathLike) -> Source:
    """Read a file whole, and unpack it. A path may go on inside a zip, as in ``a.zip/b.csv``."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"Give the path of a file, or a frame, not a {type(path).__name__}.")
    try:
        given = Path(path).expanduser()
        file = file_holding(given) or given
        if file.exists() and not (file.is_file() or file.is_fifo()):
            raise DataError(f"Cannot read {path}: it is not an ordinary file. Give a file name.")
        check_expansion(file.stat().st_size, file.name)
        name, content = file.name, file.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    member = "/".join(given.parts[len(file.parts) :])
    for _ in range(_DEEPEST_PACKING):
        if (kind := format_of(content)) == "zip":
            name, content = _unzipped(content, file, member)
            member = ""
        elif kind in _OPENERS:
            content = _decompressed(content, name, kind)
        else:
            break
    if not content or content.isspace():
        raise DataError(f"{name} is empty. Export or download it again.")
    if (kind := format_of(content)) not in KNOWN or kind in ("zip", *_OPENERS):
        what = "packed several times over" if kind in KNOWN else kind
        raise DataError(
            f"{name} is {what}, which glmort does not read. Save its table as CSV or xlsx"
            + worded(python=", or read it with another library and give the frame.", command=".")
        )
    return Source(name, content, kind)


def file_holding(path: Path) -> Path | None:
    """The zip that a path leads into, if it does."""
    file = None if path.exists() else next((p for p in path.parents if p.is_file()), None)
    return file if file and zipfile.is_zipfile(file) else None


def check_expansion(size: int, name: str) -> None:
    """Refuse a file that would take too much memory."""
    limits.check("EXPANDED_FILE_BYTES", size, f"Bytes in {name}, expanded", "Split the file.")


def damaged(name: str, kind: str, error: object) -> DataError:
    """The error for a file that its own library cannot read."""
    return DataError(
        f"{name} cannot be read as {kind} ({str(error)[:200]}). "
        "It may be cut short or damaged: export or download it again."
    )


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file."""
    try:
        yield
    except (GlmortError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:
        # A panic in a compiled reader arrives as a BaseException that cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise damaged(name, kind, error) from None
        raise


def _decompressed(content: bytes, name: str, kind: str) -> bytes:
    with reading(name, kind):
        # The size that a file declares cannot be trusted, so a first pass only counts.
        packed = BytesIO(content)
        with _OPENERS[kind](packed) as stream:
            while stream.read(_CHUNK):
                # Once enough is seen, the rest is taken to expand at the same rate.
                if stream.tell() > _SHARE_SAMPLED * limits.EXPANDED_FILE_BYTES:
                    check_expansion(stream.tell() * len(content) // packed.tell(), name)
        with _OPENERS[kind](BytesIO(content)) as stream:
            return stream.read()


def _unzipped(content: bytes, file: Path, member: str) -> tuple[str, bytes]:
    """The member that is named, or else the only one that may hold data."""
    with reading(file.name, "a zip or a workbook"), zipfile.ZipFile(BytesIO(content)) as archive:
        names = [each.filename for each in archive.infolist() if not each.is_dir()]
        useful = [name for name in names if not _NO_DATA.search(name)] or names
        if member not in names and (member or len(useful) != 1):
            problem = f"has no file {member!r}" if member else "holds several files"
            choice = f"Name one by its path, as in {str(file / useful[0])!r}." if useful else ""
            raise DataError(
                f"{file.name} {problem}: it has {name_some(useful, most=12) or 'none'}. {choice}"
            )
        found = archive.getinfo(member or useful[0])
        if found.flag_bits & 1:
            raise DataError(f"{file.name} has a password. Unzip it first.")
        check_expansion(found.file_size, file.name)
        with archive.open(found) as stream:
            return found.filename.rpartition("/")[2], stream.read(found.file_size + 1)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    opening = content[:200]
    for zeros, encoding in ((opening[1::2], "utf-16-le"), (opening[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(opening) and opening.count(0) < 0.6 * len(opening):
            return encoding
    return None
