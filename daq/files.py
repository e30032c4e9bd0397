"""Reading users' files in any encoding, and writing ours whole or not at all."""

import codecs
import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from daq.errors import InputError, StoreError
from daq.host.files import why_not_written

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The Western page is first, so that it wins a tie.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"),
    *("gb18030", "cp950", "cp932", "cp949"),
)
# Two Chinese characters in a row. No Western text has four such bytes together.
_CHINESE_WORD = re.compile(rb"(?:[\xb0-\xf7][\xa1-\xfe]){2}")
# What "surrogateescape" makes of a byte that is not UTF-8.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_VALID_NON_ASCII = re.compile("[\x80-\ud7ff]")
_DOS_END_OF_FILE = "\x1a"
# How much of a file's start is looked at to guess its encoding.
_UTF16_SAMPLE = 2000
_CODE_PAGE_SAMPLE = 65536


def shipped(folder: str) -> Path:
    """Where `config` or `migrations` is: inside the package once installed, else beside it."""
    package = Path(__file__).parent
    installed = package / folder
    return installed if installed.is_dir() else package.parent / folder


def example_rig() -> Path:
    """The rig that is simulated where the user has none."""
    return shipped("config") / "rigs/htl.toml"


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """A file's content, refused as soon as it passes the limit."""
    limit = limit_mb * 2**20
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit_mb} MB. Is it the right file?")
    return data


def decode(data: bytes, expected: Sequence[str] = ()) -> str:
    """Text as editors and spreadsheets save it: UTF-8, UTF-16 or a code page, any line end.

    Code pages cannot be told apart, so it is the Western one unless another shows more of the
    `expected` words.

    >>> decode("m³/h\\r\\n".encode("utf-16")), decode("°C".encode("cp1252"))
    ('m³/h\\n', '°C')
    """
    try:
        text = data.decode(_unicode_encoding(data))
    except UnicodeDecodeError:
        text = _decode_mixed(data, expected)
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str:
    """The encoding that the data has, if it is Unicode."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every second byte of ASCII text is 0. Which of the two tells the byte order.
    sample = data[:_UTF16_SAMPLE]
    if sample.count(0) <= len(sample) / 4:
        return "utf-8"
    zeros_first = sample[::2].count(0)
    zeros_second = sample[1::2].count(0)
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"


def _decode_mixed(data: bytes, expected: Sequence[str]) -> str:
    """A code page, or UTF-8 into which another editor has put a few bytes of one.

    >>> _decode_mixed("Düse m³/h ".encode() + b"\\xb0C", ())
    'Düse m³/h °C'
    """
    text = data.decode(errors="surrogateescape")
    sample = text[:_CODE_PAGE_SAMPLE]
    is_mostly_utf8 = len(_STRAY_BYTE.findall(sample)) < len(_VALID_NON_ASCII.findall(sample))
    if is_mostly_utf8:
        return _STRAY_BYTE.sub(_as_western, text)
    pages = ("gb18030", *_CODE_PAGES) if _is_chinese(data) else _CODE_PAGES
    page = max(pages, key=lambda page: _count_words(data, page, expected))
    return data.decode(page, errors="replace")


def _is_chinese(data: bytes) -> bool:
    try:
        data.decode("gbk")
    except UnicodeDecodeError:
        return False
    return _CHINESE_WORD.search(data) is not None


def _as_western(stray: re.Match[str]) -> str:
    byte = stray[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", errors="replace")


def _count_words(data: bytes, code_page: str, words: Sequence[str]) -> int:
    """How many of the words show when the data is read in this code page."""
    sample = data[:_CODE_PAGE_SAMPLE].decode(code_page, errors="replace")
    return sum(word in sample for word in words)


def format_of(path: Path, formats: Sequence[str]) -> str:
    """The ending of a file that is to be written, which must be one of `formats`."""
    suffix = path.suffix.lower()
    if suffix not in formats:
        raise InputError(f"{path}: its ending picks the format. Use {', '.join(formats)}.")
    return suffix


def check_writable(path: Path) -> None:
    """Raise if no file can be made at `path`."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: its folder cannot be written to. Name another.")


def unused_path(
    numbered: Callable[[int], Path], is_taken: Callable[[Path], bool] = Path.exists
) -> Path:
    """The first of the paths `numbered(1)`, `numbered(2)` and so on that is free."""
    paths = map(numbered, itertools.count(1))
    return next(path for path in paths if not is_taken(path))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only once it is complete."""
    check_writable(path)
    scratch = path.with_name(f".{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise StoreError(f"{path}: cannot be written: {why_not_written(error)}") from None
    finally:
        if scratch.exists():
            scratch.unlink()
