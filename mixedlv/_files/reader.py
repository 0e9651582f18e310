"""Reading a data file as people save it. A guess is announced; an ambiguity is an error."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from .._common.messages import listing
from .formats.arrow import read_feather, read_parquet
from .formats.delimited import read_text
from .formats.encoding import check_encoding
from .formats.excel import read_workbook
from .formats.libraries import reading
from .formats.sas import read_xport
from .formats.spss import read_spss
from .formats.stata import read_stata
from .table import Layout, Table

_GRID = ("decimal", "header_row", "last_row")
# By how a file starts: its kind, its reader, and the options that apply besides `na`.
_FORMATS: dict[bytes, tuple[str, Callable[[bytes, Layout], Table], tuple[str, ...]]] = {
    rb"\$FL[23]": ("SPSS", read_spss, ("encoding",)),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", read_stata, ("encoding",)),
    rb"HEADER RECORD\*{7}LIB": ("SAS", read_xport, ("encoding", "sheet")),
    rb"PAR1[\x00-\x1f]": ("Parquet", read_parquet, ()),
    rb"ARROW1\0|FEA1\0{4}": ("Feather", read_feather, ()),
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("Excel", read_workbook, ("sheet", *_GRID)),
    rb"": ("text", read_text, ("encoding", "delimiter", *_GRID)),
}
_PACKED: dict[bytes, tuple[str, Callable[[bytes], bytes]]] = {
    rb"\x1f\x8b": ("gzip", gzip.decompress),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.decompress),
    rb"\xfd7zXZ": ("xz", lzma.decompress),
}
_UNREAD = {
    rb"\0{12}\xc2\xea\x81\x60": "a SAS data set (.sas7bdat)",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, not an XPORT one",
    rb"RD[XA][23]\n|X\n\0\0\0": "an R data file",
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3": "an SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with zstd, 7-Zip or RAR",
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file",
}


def read_file(path: Path, layout: Layout) -> Table:
    """Read a file of any supported format, telling which by its content and not by its name."""
    check_encoding(layout)
    content = _unpack(path.read_bytes())
    kind, reader, options = next(f for start, f in _FORMATS.items() if re.match(start, content))
    refuse_other_options(layout, kind, options)
    return reader(content, layout)


def refuse_other_options(layout: Layout, kind: str, options: tuple[str, ...] = ()) -> None:
    for name in ("encoding", "delimiter", "sheet", *_GRID):
        if getattr(layout, name) is not None and name not in options:
            raise ValueError(f"{layout.spell(name)} does not apply to {kind} files. Leave it out.")


def _unpack(content: bytes) -> bytes:
    for start, (kind, decompress) in _PACKED.items():
        if re.match(start, content):
            with reading(kind, "Copy or download it again."):
                content = decompress(content)
    _refuse_unread(content)
    if content.startswith(b"PK\x03\x04"):
        content = _unzip(content)
        _refuse_unread(content)
    return content


def _refuse_unread(content: bytes) -> None:
    for start, what in _UNREAD.items():
        if re.match(start, content):
            raise ValueError(f"The file is {what}, which cannot be read. Save its table as CSV.")


def _unzip(content: bytes) -> bytes:
    """Return the one file in a zip archive, or the archive itself if it is a workbook."""
    with reading("Excel or zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        if len(names) == 1:
            return archive.read(names[0])
    if "xl/workbook.bin" in names:
        raise ValueError("The file is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in names:
        raise ValueError(f"The zip archive holds {listing(names)}. Unpack it, and name one file.")
    return content
