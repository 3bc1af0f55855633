"""Text files in the encodings and line ends that editors and spreadsheets save."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from charset_normalizer import from_bytes

from robsyn.errors import InputError
from robsyn.support.files import read_bytes

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DOUBLE_BYTE_PAGES = ("gbk", "cp932", "cp949", "cp950")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def read_text(path: Path, limit: int, notes: list[str], code_page: object = None) -> str:
    """The file's text with plain line ends. Unless it is Unicode, its code page is the one given, or a noted guess."""
    content = read_bytes(path, limit)
    page = None if code_page is None else known_code_page(code_page)
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path.name} looks like {encoding.upper()}, but is damaged or is not text.") from None
        text, guess = (_decoded(content, page, path.name), "") if page else _guessed(content)
        if guess:
            notes.append(
                f"{path.name} is not valid UTF-8 and was read as {guess}. If letters look wrong, save it as UTF-8, "
                'or name its code page at the top of the study, as in encoding = "cp1251".'
            )
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path.name} is not a text file. Save it as plain text, or a table as CSV.")
    return unicodedata.normalize("NFC", re.sub("\r\r?\n|\r", "\n", text).translate(_INVISIBLE))


def stated_code_page(path: Path, limit: int) -> str | None:
    """A study's own key `encoding`. It is sought in the bytes, as a wrong guess can swallow a quotation mark."""
    head = re.split(rb"(?m)^[ \t]*\[", read_bytes(path, limit).replace(b"\r", b"\n"), maxsplit=1)[0]
    found = re.search(rb"""(?im)^[ \t]*encoding[ \t]*=[ \t]*["']([ -~]*?)["']""", head)
    return found[1].decode() if found else None


def known_code_page(name: object) -> str:
    with suppress(LookupError, ValueError):
        if isinstance(name, str) and b"a = [1]".decode(name) == "a = [1]":
            return name
    raise InputError(f'encoding must name a code page, such as "cp1251" or "shift_jis", not {name!r:.40}.')


def _decoded(content: bytes, page: str, file: str) -> str:
    try:
        return content.decode(page)
    except UnicodeError:
        raise InputError(f'{file} is not text in encoding = "{page}". Name its own, or save it as UTF-8.') from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    head = content[:400]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if half.count(0) > len(head) / 4:
            return encoding
    return None


def _guessed(content: bytes) -> tuple[str, str]:
    """The text, and the name of its likeliest encoding. A wrong guess can change titles and names, but no number."""
    mixed = content.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(mixed))
    if len(re.findall("[^\0-\x7f]", mixed)) >= 2 * strays:
        pasted = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
        return pasted, "UTF-8 with some Windows-1252"
    page = _code_page(content)
    return content.decode(page, errors="replace"), f"the Windows code page {page}"


def _code_page(content: bytes) -> str:
    for page in _DOUBLE_BYTE_PAGES:
        if re.search(rb"\d ?" + re.escape("±".encode(page)), content):
            return page
    # Other scripts come in runs of high bytes. Latin text has too few of them for a statistical guess.
    words = b" ".join(re.findall(rb"(?:[\x80-\xff][\x40-\xff]){2,}[\x80-\xff]?", content[:100_000]))
    if sum(byte > 127 for byte in words) > 0.6 * len(words):
        found = from_bytes(words, cp_isolation=["cp1251", "cp1253", *_DOUBLE_BYTE_PAGES]).best()
        return found.encoding if found else "cp1251"
    # Central European letters that are unassigned, or symbols within a word, in the Western page.
    central = rb"[\x8d\x8f\x9d]|[A-Za-z][\xb3\xb9\xbe\xbf][a-z]|[\xa3\xb3][a-z]|[\x8a\x8e\x9a\x9e]"
    return "cp1250" if re.search(central, content) else "cp1252"
