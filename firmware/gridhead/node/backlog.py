"""Readings that have outgrown RTC memory, in flash. Loaded only in an outage, and at power-on.

Each file is one littlefs block, and is rewritten only when RTC memory is full again. The format is
version 1: that number, the index and the sequence number of its first record, the time in tenths
at which the ages were taken, packed records, and a CRC-32 of it all: littlefs checks no content.
"""

from binascii import crc32
from struct import pack, unpack, unpack_from

from gridhead.compat import TYPE_CHECKING, const
from gridhead.protocol.collection.records import pack_records, sequences, unpack_records

if TYPE_CHECKING:
    from typing import Any

    from gridhead.drivers.storage import Storage
    from gridhead.protocol.collection.records import Record

FOLDER = "gridhead.backlog"  # a write in the root would slow every later look-up there
MAX_FILES = const(200)
_VERSION = const(1)
_HEAD = ">BIII"
_HEAD_BYTES = const(13)
_CRC_BYTES = const(4)
_FILE_BYTES = const(4000)
_FILE_RECORDS = const(64)  # the heap holds two files' at a time
_BOOKMARK = ">7I"
_NO_FILE = (0, 0, ())


def purge(os: "Any") -> None:
    """After a power cut nobody knows how old the readings in flash are."""
    try:
        for name in os.listdir(FOLDER):
            os.remove(FOLDER + "/" + name)
    except OSError:
        pass


class Backlog:
    """Files are numbered on, as are records; of each, those from `first` up to `end` are live."""

    def __init__(self, os: "Any", storage: "Storage", bookmark: bytes) -> None:
        self._os = os
        self._storage = storage
        marks = unpack(_BOOKMARK, bookmark) if bookmark else (0,) * 7
        self._spent_file, self._first_file, self._end_file = marks[:3]
        self._first, self._end, self._first_number, self._end_number = marks[3:]
        self._oldest: list[Record] = []  # of the oldest file, those not yet released
        self._later: tuple = _NO_FILE  # the file being sent: number, first index, records
        self._dropped = 0

    @property
    def count(self) -> int:
        return self._end - self._first

    def bookmark(self) -> bytes:
        files = (self._spent_file, self._first_file, self._end_file)
        return pack(_BOOKMARK, *(files + (self._first, self._end) + self._number_span()))

    def numbers(self) -> range:
        return range(self._first_number, self._end_number)

    def take_dropped(self) -> int:
        dropped, self._dropped = self._dropped, 0
        return dropped

    def get(self, index: int) -> "Record | None":
        """None if its file cannot be read. Beyond the oldest file, ask in rising order."""
        oldest = self._load_oldest()
        if index < len(oldest):
            return oldest[index]
        index += self._first
        number, start, records = self._later
        if not records or index < start or number <= self._first_file:
            number, start, records = self._first_file, 0, []
        while index >= start + len(records) and number + 1 < self._end_file:
            number += 1
            start, _, records = self._read(number)
        self._later = (number, start, records)
        return records[index - start] if start <= index < start + len(records) else None

    def open_oldest(self) -> None:
        while self.count and not self._load_oldest():
            self._drop_oldest_file()

    def release(self, count: int) -> None:
        while count:
            done = self._load_oldest()[:count]
            if not done:  # the file has gone, though these are safe
                self._first += count
                break
            del self._oldest[:count]
            self._first += len(done)
            self._first_number = sequences(done[-1])[-1] + 1
            count -= len(done)
        self._close_if_empty()

    def append(self, records: "list[Record]") -> None:
        if not self.count:
            self._first_number = sequences(records[0])[0]
        number, index, waiting = self._end_file, self._end, records
        if self.count:
            start, _, kept = self._read(number - 1)
            if start + len(kept) >= index:  # any beyond were written after the last snapshot
                number, index, waiting = number - 1, start, kept[: index - start] + records
        self._oldest, self._later = [], _NO_FILE
        self._end += len(records)
        self._end_number = sequences(records[-1])[-1] + 1
        while waiting:
            count = self._write(number, index, waiting[:_FILE_RECORDS])
            if not count:
                self._drop_all()
                return
            number, index, waiting = number + 1, index + count, waiting[count:]
            self._end_file = number
        while self._end_file - self._first_file > MAX_FILES:
            self._drop_oldest_file()

    def tidy(self) -> None:
        for number in range(self._spent_file, self._first_file):
            try:
                self._os.remove(_path(number))
            except OSError:
                pass
        self._spent_file = self._first_file

    def _number_span(self) -> "tuple[int, int]":
        return self._first_number, self._end_number

    def _write(self, number: int, index: int, records: "list[Record]") -> int:
        """Gives how many went into the file. A full flash costs the oldest readings."""
        tenths = records[-1][1]
        packed, count = pack_records(records, tenths, _FILE_BYTES)
        content = pack(_HEAD, _VERSION, index, sequences(records[0])[0], tenths) + packed
        del packed
        content += pack(">I", crc32(content))
        self._storage.make_folder(FOLDER)
        while True:
            try:
                self._storage.write_file(_path(number), content)
                return count
            except OSError:
                if self._first_file + 1 >= number:
                    return 0
                self._drop_oldest_file()
                self.tidy()

    def _read(self, number: int) -> "tuple[int, int, list[Record]]":
        """Its first record's index and number, and its records; none if it is unreadable."""
        content = self._storage.read_file(_path(number))
        end = len(content) - _CRC_BYTES
        if end <= _HEAD_BYTES or content[0] != _VERSION:
            return -1, 0, []
        if content[end:] != pack(">I", crc32(memoryview(content)[:end])):
            return -1, 0, []
        _, index, first_number, tenths = unpack_from(_HEAD, content, 0)
        return index, first_number, unpack_records(content, _HEAD_BYTES, end, tenths)

    def _load_oldest(self) -> "list[Record]":
        while not self._oldest and self.count and self._first_file < self._end_file:
            index, _, records = self._read(self._first_file)
            if not 0 <= index <= self._first:
                break
            self._oldest = records[self._first - index : self._end - index]
            if not self._oldest:
                self._first_file += 1
        return self._oldest

    def _drop_oldest_file(self) -> None:
        self._oldest = []
        while self._first_file + 1 < self._end_file:
            self._first_file += 1
            index, number, _ = self._read(self._first_file)
            if self._first <= index < self._end:
                self._dropped += max(0, number - self._first_number)
                self._first, self._first_number = index, number
                return
        self._drop_all()

    def _drop_all(self) -> None:
        self._dropped += self._end_number - self._first_number
        self._first = self._end
        self._close_if_empty()

    def _close_if_empty(self) -> None:
        if not self.count:
            self._oldest, self._later = [], _NO_FILE
            self._first_file, self._first_number = self._end_file, self._end_number


def _path(number: int) -> str:
    return "%s/%d" % (FOLDER, number)
