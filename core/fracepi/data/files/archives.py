"""gzip and zip. Nothing is unpacked past the limit on its size."""

import contextlib
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath

from fracepi import limits
from fracepi.data.text import fold, listed, near_names
from fracepi.errors import AmbiguousFileError, UnreadableFileError

_GZIP, _ZIP, _OLD_WORKBOOK = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARTS_OF_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_MOST_MEMBERS = 100
"""That are searched for a table."""
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def is_packed(body: bytes) -> bool:
    """Then its size says nothing about the work of reading it."""
    return body.startswith((_GZIP, _ZIP, _OLD_WORKBOOK))


def is_workbook(body: bytes) -> bool:
    if not body.startswith(_ZIP):
        return body.startswith(_OLD_WORKBOOK)
    with _opened(body) as archive:
        return not _PARTS_OF_A_WORKBOOK.isdisjoint(archive.namelist())


@contextlib.contextmanager
def _opened(body: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            yield archive
    except _DAMAGE as error:
        raise UnreadableFileError(
            f"The file is no workbook or zip that can be opened ({error}). Send it again whole, with no password."
        ) from None


class Unpacker:
    """Keeps count of the bytes that one upload has unpacked, so that the limit holds for nested files together."""

    def __init__(self) -> None:
        self._size = 0

    def _add(self, size: int) -> None:
        self._size += size
        limits.current().check("max_unpacked_bytes", self._size, "bytes in an unpacked file", "Send less of it.")

    def files(self, body: bytes, wanted: str | None) -> dict[str | None, bytes]:
        """By their names in a zip. Any other file has no name."""
        body = self._without_gzip(body)
        if not body.startswith(_ZIP) or is_workbook(body):
            if wanted is not None:
                raise UnreadableFileError("member: the file is no zip. Drop member.")
            return {None: body}
        with _opened(body) as archive:
            found = {each.filename: self._read(archive, each) for each in _chosen(archive, wanted)}
        return {name: self._without_gzip(content) for name, content in found.items()}

    def check_workbook(self, body: bytes) -> None:
        if body.startswith(_ZIP):
            with _opened(body) as archive:
                self._declare(archive.infolist())
                # Unpacking each member up to its declared size proves that size, by the checksum.
                if archive.testzip():
                    raise zipfile.BadZipFile("a part of it is damaged")

    def _declare(self, members: list[zipfile.ZipInfo]) -> None:
        # Python unpacks the other methods without a bound.
        if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
            raise UnreadableFileError("The zip uses another method than Deflate. Pack it with that, or with gzip.")
        self._add(sum(each.file_size for each in members))

    def _read(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
        self._declare([member])
        with archive.open(member) as file:
            # Without a size, it would unpack a gigabyte before it looked at the declared one.
            return file.read(member.file_size + 1)

    def _without_gzip(self, body: bytes) -> bytes:
        if not body.startswith(_GZIP):
            return body
        unpacked = io.BytesIO()
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(body)) as file:
                while part := file.read(2**20):
                    self._add(len(part))
                    unpacked.write(part)
        except _DAMAGE:
            raise UnreadableFileError("The gzip file is damaged or cut short. Send it again whole.") from None
        return unpacked.getvalue()


def _chosen(archive: zipfile.ZipFile, wanted: str | None) -> list[zipfile.ZipInfo]:
    # macOS adds a hidden file for each true one.
    members = [each for each in archive.infolist() if PurePosixPath(each.filename).name[:1] not in ("", ".")]
    members = [each for each in members if not each.is_dir()]
    names = [each.filename for each in members]
    if wanted is not None:
        members = (
            [each for each in members if each.filename == wanted]
            or [each for each in members if fold(each.filename) == fold(wanted)]
            or [each for each in members if fold(PurePosixPath(each.filename).name) == fold(wanted)]
        )
        if not members:
            raise UnreadableFileError(f"The zip has no member {wanted!r}. {near_names(wanted, names)}")
    if not members:
        raise UnreadableFileError("The zip is empty. Send one with the table in it.")
    if len(members) > _MOST_MEMBERS:
        choices = [f"member={each.filename}" for each in members]
        raise AmbiguousFileError(f"The zip holds too many files to search. Add one of: {listed(choices)}.", choices)
    return members
