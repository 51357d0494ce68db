"""Names and labels as people type them."""

import difflib
import unicodedata
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))
_QUOTES = str.maketrans("\u2018\u2019\u02bc\u00b4`", "'''''")


def tidy(cell: str) -> str:
    """With single spaces, none at the ends, and one spelling of each accent."""
    return " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())


def fold(name: str) -> str:
    """The form in which two names are compared."""
    return unicodedata.normalize("NFKC", tidy(name).translate(_QUOTES)).casefold()


def near_names(name: str, known: Iterable[str]) -> str:
    """For a message: the names most like this one, or the first few if none is."""
    folded = {fold(each): tidy(each) for each in known if each.strip()}
    wanted = fold(name)
    near = [each for each in folded if wanted in each][:5] + difflib.get_close_matches(wanted, folded, n=5, cutoff=0.5)
    shown = list(dict.fromkeys(near)) or list(folded)[:15]
    return f"{'Near names' if near else 'It has'}: {listed([repr(folded[each][:80]) for each in shown])}."


def listed(items: Iterable[object], most: int = 30) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def url_note(*queries: str) -> str:
    """For the end of a message, if its queries would mean something else in a URL."""
    marks = [f"{mark} as %{ord(mark):X}" for mark in "%+&#" if any(mark in query for query in queries)]
    return f" In a URL, write each {' and '.join(marks)}." if marks else ""
