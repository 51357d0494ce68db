"""From bytes to text."""

import codecs
import re
from collections.abc import Sequence

import charset_normalizer

from fracepi.data.text import fold
from fracepi.errors import UnreadableFileError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["gb18030", "cp932", "cp949", "big5", "cp850", "mac_roman", "iso8859_2", "koi8_r"]
_SAMPLE = 2**20


def decode(body: bytes, encoding: str | None, sought: Sequence[str]) -> tuple[str, str, bool]:
    """Returns the text, its encoding, and whether that is a guess. `sought` are names that the query expects in it."""
    encoding = encoding or _marked(body)
    try:
        return body.decode(encoding or "utf-8").removeprefix("\ufeff"), encoding or "utf-8", False
    except LookupError:
        raise UnreadableFileError(f"There is no encoding {encoding!r}. Name one such as cp1252 or utf-16.") from None
    except ValueError as error:
        if encoding:
            raise UnreadableFileError(
                f"The file is not {encoding}: {error}. Name its code page in encoding=."
            ) from None

    text = body.decode("utf-8-sig", "surrogateescape")
    strays = re.compile("[\udc80-\udcff]+")
    if 2 * len(strays.findall(text, 0, _SAMPLE)) < len(re.findall("[\u00a0-\u07ff\u2000-\u206f]", text[:_SAMPLE])):
        # UTF-8 that was edited in a Windows program.
        mended = strays.sub(lambda bad: bad[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text)
        return mended, "utf-8, with stray cp1252", True
    page = _code_page(body, [fold(name) for name in sought if not name.isascii()])
    return body.decode(page, "replace"), page, True


def _marked(body: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if body.startswith(mark):
            return encoding
    even, odd = body[:400:2].count(0), body[1:400:2].count(0)
    if max(even, odd) > len(body[:400]) / 4 > min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(body: bytes, sought: list[str]) -> str:
    lines = dict.fromkeys(field for field in re.split(rb"[\r\n]|[,;\t]", body[: 8 * _SAMPLE]) if not field.isascii())
    sample = b"\n".join(lines)[:_SAMPLE]
    for page in _CODE_PAGES if sought else []:
        text = "\n".join(map(fold, sample.decode(page, "replace").splitlines()))
        if all(name in text for name in sought):
            return page
    # A Western language has its accents among plain letters. Detectors do poorly on the few words of a table.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
