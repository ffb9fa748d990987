"""The one place where a user's text file is opened and decoded."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simval import limits
from simval.errors import InputError, warn
from simval.io.atomic import PathLike

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an .xls spreadsheet or one with a password",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"mrtrix image": "an MRtrix image",
    b"{\\rtf": "rich text",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE_CHARACTER = re.compile("[\ufeff\u200b]")


@contextmanager
def errors_in(path: PathLike | None) -> Iterator[None]:
    """Name this file in whatever error is raised inside."""
    try:
        yield
    except InputError as error:
        raise error.within(path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", "Check the path", path) from None


def file_size(path: Path) -> int:
    """The size in bytes of an ordinary file; a folder, pipe or device is refused."""
    with errors_in(path):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is not a file", "Give the path of a file")
        return status.st_size


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with "\\n" line ends."""
    with errors_in(path):
        limits.refuse_above(
            file_size(Path(path)), limits.TEXT_FILE_BYTES, "bytes of text", "Save large data as NIfTI or .npy"
        )
        text = _decode(Path(path)).rstrip("\x1a\x00")
        if control := _CONTROL_CHARACTER.search(text):
            line = text.count("\n", 0, control.start()) + 1
            cause = f"this is not a text file: line {line} has the control character {ord(control[0])}"
            raise InputError(cause, "Save it as plain text")
        return re.sub(r"\r{1,2}\n|\r", "\n", _INVISIBLE_CHARACTER.sub("", text))


def _decode(path: Path) -> str:
    raw = path.read_bytes()
    for start, kind in _NOT_TEXT.items():
        if raw.startswith(start):
            raise InputError(f"this is {kind}, not plain text", "Save it as CSV or plain text")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:2000]
    if encoding == "utf-8" and head[1::2].count(0) > len(head) / 4:
        encoding = "utf-16-le"
    elif encoding == "utf-8" and head[::2].count(0) > len(head) / 4:
        encoding = "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError("this is not a text file, or is cut short", "Save it again as UTF-8") from None
        # Digits and separators are the same in every code page, so only a label can come out wrong.
        text = raw.decode("cp1252", errors="replace")
        doubtful = re.search(r"[^\x00-\x7fµ²°±\xa0].{0,15}", text)
        if doubtful and not _CONTROL_CHARACTER.search(text):
            warn(f"{path} is not UTF-8, so a label may be wrong: '{doubtful[0]}'. Numbers are not affected")
        return text
