from struct import pack

from gridhead.protocol import records
from gridhead.protocol.chance import Chance
from gridhead.protocol.outbox import MAX_ORIGINS, MAX_WAITING, Outbox
from gridhead.protocol.reporter import Reporter
from gridhead.protocol.schedule import Schedule
from gridhead.protocol.stream import MAX_OWN, MAX_QUEUED, Stream
from tests.firmware.portable.configs import config, message_of


def gateway_outbox():
    gateway = config(gateway=True)
    return Outbox(gateway, Schedule(gateway, 60, 0), Chance(b"gate"), 0)


def sensor_node(name="north"):
    stream = Stream(Chance(b"node"), 0)
    return stream, Reporter(config(number=2, name=name), stream)


def reading(sequence, number=2, boot=1):
    return (records.READING, 0, pack(records.ORIGIN, number, boot, sequence, 1) + b"n")


def passes(outbox, record):
    assert outbox.carry(record, 0)
    passed = len(outbox) == 1
    outbox.confirm(1)
    return passed


def test_values_arrive_as_they_were_read_with_their_age():
    stream, reporter = sensor_node("Küche/1")
    values = {"°C": 21.3, "count": -(1 << 31), "open": True, "shut": False, "state": "naß"}
    assert reporter.add_reading(values, 1000) == []
    packed, count = records.pack_records(stream.own, stream.tenths(61000), 219)
    outbox = gateway_outbox()
    for record in records.unpack_records(packed, 0, len(packed), outbox.tenths(5000)):
        outbox.carry(record, 5000)
    message = outbox.message(0, 7500)
    assert (count, message["node"], message["seq"], message["age_s"]) == (1, "Küche/1", 1, 62.5)
    assert message["values"] == values and message["values"]["open"] is True


def test_a_value_that_cannot_go_costs_only_itself():
    stream, reporter = sensor_node()
    bad = {"nan": float("nan"), "big": 1 << 31, "list": [], "a\0": 1, "": 1, "long": "x" * 300}
    bad["wide"] = "x" * 200
    refused = reporter.add_reading(dict(bad, good=7), 0)
    outbox = gateway_outbox()
    outbox.carry(stream.own[0], 0)
    assert refused == sorted(bad) and outbox.message(0, 0)["values"] == {"good": 7}


def test_names_go_once_in_a_frame():
    stream, reporter = sensor_node()
    for n in range(20):
        reporter.add_reading({"temperature": n}, 0)
    packed, count = records.pack_records(stream.own, 0, 219)
    assert packed.count(b"temperature") == 1 and count == 7
    assert records.unpack_records(packed, 0, len(packed), 0) == stream.own[:7]


def test_like_records_share_one_schema_in_the_heap():
    stream, reporter = sensor_node()
    for name in ("humid", "humidity", "humidity"):
        reporter.add_reading({name: 1}, 0)
    usual = stream.usual_schema
    packed, _ = records.pack_records(stream.own[::-1], 0, 219)
    for known in (usual, stream.own[0][0]):
        assert records.unpack_records(packed, 0, len(packed), 0, known) == stream.own[::-1]
    carried = records.unpack_records(packed, 0, len(packed), 0, usual)
    assert [record[0] is usual for record in stream.own + carried] == [0, 1, 1, 1, 1, 0]


def test_a_relay_and_a_gateway_take_the_first_records_that_fit():
    offered = [reading(n + 1) for n in range(100)]
    for stream, limit in ((sensor_node()[0], MAX_QUEUED), (gateway_outbox(), MAX_WAITING)):
        assert stream.carry_all(offered[:5], 0) == 5
        assert stream.carry_all(offered[5:], 0) == limit - 5
        stream.queue.append(offered[limit])  # as a reading of its own may be
        assert stream.carry_all(offered[limit + 1 :], 0) == 0
        assert stream.queue == offered[: limit + 1]


def test_records_cut_short_are_refused():
    packed, _ = records.pack_records([reading(1)], 0, 219)
    for end in range(1, len(packed)):
        assert "record" in message_of(ValueError, records.unpack_records, packed, 0, end, 0)


def test_each_reading_passes_once_in_any_order():
    chance, outbox, seen = Chance(b"once"), gateway_outbox(), set()
    for newest in range(1, 600):
        sequence = max(1, newest - chance.below(MAX_OWN))
        assert passes(outbox, reading(sequence)) == (sequence not in seen)
        seen.add(sequence)
    assert outbox.repeats == 599 - len(seen) > 0


def test_a_new_boot_counts_from_one_again():
    outbox = gateway_outbox()
    results = [passes(outbox, reading(1, boot=boot)) for boot in (1, 2, 1, 2, 3, 3 + (1 << 20))]
    assert results == [True, True, False, False, True, True] and len(outbox.seen) == 2


def test_the_gateways_tables_are_bounded():
    outbox = gateway_outbox()
    for number in range(2, MAX_ORIGINS + 5):
        assert passes(outbox, reading(1, number=number))
    assert (len(outbox.seen), len(outbox.names)) == (MAX_ORIGINS, MAX_ORIGINS)
    taken = [outbox.carry(reading(n), 0) for n in range(2, 100)]
    assert taken.count(True) == len(outbox) == MAX_WAITING


def test_a_malformed_record_is_counted_and_blocks_nothing():
    outbox, body = gateway_outbox(), reading(1)[2]
    for schema, content in ((b"X", body), (b"R\0?v", body), (b"R\0fv", body), (b"S", b"")):
        assert outbox.carry((schema, 0, content), 0)
    assert (outbox.malformed, len(outbox)) == (4, 0)


def test_long_link_lists_are_split_and_scaled():
    stream, reporter = sensor_node()
    reporter.set_links([(n, 300, 600, -60, 50) for n in range(3, 67)])
    reporter.taken = 10
    outbox, links = gateway_outbox(), []
    while reporter.links:
        reporter.add_links(0)
        outbox.carry(stream.queue.pop(), 0)
        links += outbox.message(len(outbox) - 1, 0)["links"]
    assert [link["number"] for link in links] == list(range(3, 67))
    assert (links[0]["heard"], links[0]["sent"], links[0]["rssi"]) == (100, 200, -60)
