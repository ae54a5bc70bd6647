"""From a path to bytes, and from bytes to text. A file is known by its content, not its name."""

import codecs
import gzip
import os
import re
import unicodedata
import zlib
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from glmort import limits
from glmort.errors import DataError, OptionError
from glmort.files import PathLike
from glmort.notes import option

_SIGNATURES = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls", b"PAR1": "parquet"}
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
_CHUNK = 1 << 22
_SHARE_SAMPLED = 0.05


@dataclass(frozen=True)
class Source:
    """The content of a file, and the name by which messages call it."""

    name: str
    content: bytes

    @property
    def format(self) -> str:
        """``"xlsx"``, ``"xls"``, ``"parquet"``, ``"xml"`` or ``"text"``."""
        if self.content[:4] in _SIGNATURES:
            return _SIGNATURES[self.content[:4]]
        opening = self.content[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        is_markup = re.match(rb"<(\?xml|!--|!doctype|xtbml|html|table)", opening, re.IGNORECASE)
        return "xml" if is_markup else "text"

    def text(self, encoding: str | None = None) -> str:
        """The content decoded, with every line ending in a line feed."""
        text = self._decoded(encoding).removeprefix("\ufeff").rstrip("\x1a")
        # An accent stored apart from its letter would make two labels of one.
        text = unicodedata.normalize("NFC", text)
        control = _CONTROL_CHARACTER.search(text, 0, 10_000)
        position = control.start() if control else text.find("\0")
        if position >= 0:
            line = text.count("\n", 0, position) + 1
            raise DataError(
                f"{self.name}, line {line}: found binary data, so the file is damaged or is not "
                "CSV, text, Excel or Parquet. Export it again in one of these formats."
            )
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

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
            raise DataError(
                f"{self.name}, line {line}: the text is not valid {encoding or 'UTF-8'}. The file "
                f"is damaged, or needs its encoding named, as in {option('encoding', 'cp1250')}."
            ) from None


def open_source(path: PathLike) -> Source:
    """Read a file whole, expanding it if it is gzipped."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"Give the path of a file, not a {type(path).__name__}.")
    try:
        file = Path(path).expanduser()
        if file.exists() and not (file.is_file() or file.is_fifo()):
            raise DataError(f"Cannot read {path}: it is not an ordinary file. Give a file name.")
        check_expansion(file.stat().st_size, file.name)
        content = file.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if content.startswith(b"\x1f\x8b"):
        content = _gunzipped(content, file.name)
    if not content or content.isspace():
        raise DataError(f"{file.name} is empty. Export or download it again.")
    return Source(file.name, content)


def check_expansion(size: int, name: str) -> None:
    """Refuse a file that would take too much memory."""
    limits.check("EXPANDED_FILE_BYTES", size, f"Bytes in {name}, expanded", "Split the file.")


def damaged(name: str, kind: str, error: object) -> DataError:
    """The error for a file that its own library cannot read."""
    return DataError(
        f"{name} cannot be read as {kind} ({str(error)[:200]}). "
        "It may be cut short or damaged: export or download it again."
    )


def _gunzipped(content: bytes, name: str) -> bytes:
    try:
        # The size that gzip declares cannot be trusted, so a first pass only counts.
        packed = BytesIO(content)
        with gzip.open(packed) as stream:
            while stream.read(_CHUNK):
                # Once enough is seen, the rest is taken to expand at the same rate.
                if stream.tell() > _SHARE_SAMPLED * limits.EXPANDED_FILE_BYTES:
                    check_expansion(stream.tell() * len(content) // packed.tell(), name)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(name, "gzip", error) from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    opening = content[:200]
    for zeros, encoding in ((opening[1::2], "utf-16-le"), (opening[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(opening) and opening.count(0) < 0.6 * len(opening):
            return encoding
    return None
