"""Knowing a format by the first bytes of a file, whatever its name."""

import re
import zipfile
from io import BytesIO

READABLE = "CSV, text, xlsx, xls, ods, Parquet, R, Stata or SAS"
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1",
    "rda": rb"RD[XAB][23]\r?\n",
    "rds": rb"X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
    "Stata": rb"<stata_dta>|[\x69\x6c\x6e-\x73][\x01\x02]\x01\x00",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIBRARY ",
}
# Formats that are not read, so that an error can say what the file is.
_OTHERS = {
    "a PDF document": rb"%PDF-",
    "an SPSS file": rb"\$FL[23]",
    "a SAS transport file of version 8 or CPORT": rb"HEADER RECORD\*{7}LIBV8|\*\*COMPRESSED\*\*",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\x01\x02]",
    "an SQLite database": rb"SQLite format 3",
    "an Access database": rb"\x00\x01\x00\x00Standard (Jet|ACE)",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a NumPy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a tar archive": rb".{256}\x00ustar[\x00 ]",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an RTF document": rb"\{\\rtf",
    "a JSON file": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:',
    "a PC-Axis file": rb'(\xef\xbb\xbf)?(CHARSET|AXIS-VERSION)="',
}
_ZIPPED = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "content.xml": "ods",
}
_MARKUP = re.compile(rb"<(\?xml|!--|!doctype|xtbml|html|table)", re.IGNORECASE)
KNOWN = (*_SIGNATURES, "xlsx", "ods", "xml", "text")


def format_of(content: bytes) -> str:
    """One of `KNOWN`, or else a few words that say what the file is.

    >>> format_of(b"age,q"), format_of(b"%PDF-1.7")
    ('text', 'a PDF document')
    """
    opening = content[:400]
    for name, signature in (_SIGNATURES | _OTHERS).items():
        if not re.match(signature, opening, re.DOTALL):
            continue
        if name == "zip":
            return _zipped_format(content)
        return _compound_format(content) if name == "xls" else name
    opening = opening.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return "xml" if _MARKUP.match(opening) else "text"


def _zipped_format(content: bytes) -> str:
    try:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            names = set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return "zip"
    return next((kind for name, kind in _ZIPPED.items() if name in names), "zip")


def _compound_format(content: bytes) -> str:
    """Other Office files have the same container as xls, and name their streams in UTF-16."""
    streams = {"EncryptedPackage": "a workbook with a password", "WordDocument": "a Word document"}
    return next(
        (kind for name, kind in streams.items() if name.encode("utf-16-le") in content), "xls"
    )
