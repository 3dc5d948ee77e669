from gridhead.node.backlog import FOLDER, MAX_FILES, Backlog, purge
from gridhead.protocol.collection.held import Held
from gridhead.protocol.collection.records import pack_origin, sequences
from gridhead.protocol.collection.stream import Stream

ENOENT, ENOSPC = 2, 28


class Flash:
    """Stands for both `os` and the storage."""

    def __init__(self, room=1000):
        self.files = {}
        self.room = room  # files

    def make_folder(self, path):
        pass

    def listdir(self, path):
        return [name.split("/")[1] for name in self.files]

    def remove(self, path):
        if self.files.pop(path, None) is None:
            raise OSError(ENOENT)

    def read_file(self, path):
        return self.files.get(path, b"")

    def write_file(self, path, content):
        if len(self.files) >= self.room:  # the old version stays until the new is whole
            raise OSError(ENOSPC)
        self.files[path] = content


class Holder:
    """Each of its readings is a record, and 64 of them fill a file."""

    def __init__(self, flash):
        self.flash = flash
        self.taken = 0
        self.start(b"", 0)

    def start(self, bookmark, stored):
        self.held = Held(lambda bookmark: Backlog(self.flash, self.flash, bookmark))
        self.held.bookmark, self.held.stored = bookmark, stored
        self.stream = Stream(self.held, 0)

    def take(self, count):
        for _ in range(count):
            self.taken += 1
            self.held.add((b"R", self.taken * 9000, pack_origin(2, b"n", 1, self.taken)), False)
        return self

    def spill(self, *counts):
        for count in counts:
            self.take(count).stream.spill()
            self.held.tidy()
        return self

    def deliver(self):
        return list(self.leaving())

    def leaving(self):
        """The numbers of all that it holds, as they leave. Each must still have its own time."""
        stream = self.stream
        while True:
            stream.queue_own(0)
            if not stream.queue:
                self.held.tidy()
                return
            for record in stream.queue:
                number = sequences(record)[0]
                assert record[1] == number * 9000
                yield number
            stream.advance(stream.end(), stream.end())


def span(first, last):
    return list(range(first, last + 1))


def test_readings_come_back_in_order_and_leave_no_file():
    node = Holder(Flash()).spill(30, 30, 30, 100).take(5)
    assert node.held.numbers() == span(1, 195) and len(node.flash.files) == 3
    assert node.deliver() == span(1, 195)
    assert (len(node.held), node.held.dropped, node.flash.files) == (0, 0, {})
    assert node.spill(10).deliver() == span(196, 205)


def test_more_may_be_stored_while_the_oldest_are_under_way():
    node = Holder(Flash()).spill(40)
    node.stream.queue_own(0)
    node.stream.advance(40, 25)
    node.spill(40)
    node.stream.advance(40, 40)
    assert node.deliver() == span(41, 80)


def test_the_bookmark_carries_it_through_deep_sleep():
    node = Holder(Flash()).spill(100)
    node.held.release(70)
    node.held.tidy()
    node.start(node.held.bookmark, node.held.stored)
    assert node.spill(20).deliver() == span(71, 120)


def test_a_reset_between_the_write_and_the_snapshot_repeats_and_loses_nothing():
    for count in (10, 100):  # within the last file, and beyond it
        node = Holder(Flash()).spill(30)
        saved = (node.held.bookmark, node.held.stored)
        recent = list(node.take(count).held.recent)
        node.stream.spill()
        node.start(*saved)
        node.held.recent = recent
        assert node.spill(5).deliver() == span(1, 35 + count)
        assert (node.held.dropped, node.flash.files) == (0, {})


def test_a_reset_before_the_snapshot_finds_the_files_that_were_spent():
    node = Holder(Flash()).spill(100)
    saved = (node.held.bookmark, node.held.stored)
    node.held.release(80)
    node.start(*saved)
    assert node.deliver() == span(1, 100)


def test_beyond_its_limit_the_oldest_go_and_are_counted():
    node = Holder(Flash()).spill(*[64] * (MAX_FILES + 2))
    assert (len(node.flash.files), node.held.dropped) == (MAX_FILES, 128)
    last = 128  # a list of them all would not fit a fragmented heap
    for number in node.leaving():
        assert number == last + 1
        last = number
    assert last == node.taken


def test_a_full_flash_costs_the_oldest_and_counts_them():
    node = Holder(Flash(room=4)).spill(*[32] * 20)
    assert 0 < node.held.dropped <= 640 - 128
    assert node.deliver() == span(node.held.dropped + 1, 640)


def test_a_flash_with_no_room_at_all_stops_nothing():
    node = Holder(Flash(room=0)).spill(30, 30).take(3)
    assert (node.deliver(), node.held.dropped) == ([61, 62, 63], 60)


def test_a_damaged_file_costs_only_its_own_readings():
    harms = [lambda _: b"", lambda old: old[:-3], lambda old: b"\2" + old[1:], lambda old: old[:9]]
    for harm in harms:
        for number in range(3):
            node = Holder(Flash()).spill(192).take(1)
            path = "%s/%d" % (FOLDER, number)
            node.flash.files[path] = harm(node.flash.files[path])
            lost = span(64 * number + 1, 64 * number + 64)
            assert node.deliver() == [n for n in span(1, 193) if n not in lost]
            assert (node.held.dropped, node.flash.files) == (64, {})


def test_storing_goes_on_after_the_last_file_is_lost():
    node = Holder(Flash()).spill(80)
    node.flash.remove(FOLDER + "/1")
    assert node.spill(10).deliver() == span(1, 64) + span(81, 90)
    assert node.held.dropped == 16


def test_power_on_clears_the_folder():
    node = Holder(Flash()).spill(100)
    purge(node.flash)
    assert node.flash.files == {}
