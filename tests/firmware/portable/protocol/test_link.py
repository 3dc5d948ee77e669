from binascii import hexlify

from gridhead.protocol.chance import Chance
from gridhead.protocol.frames import CHALLENGE, DATA, HELLO, MAX_PAYLOAD_BYTES, Signer
from gridhead.protocol.link import MAX_TRUSTED, Link, stamp_of
from tests.firmware.portable.configs import message_of

KEY = b"k" * 32


class Flash:
    era = 0

    def next_era(self):
        self.era += 1
        return self.era


def booted(number, flash=None, key=KEY):
    return Link(number, key, (flash or Flash()).next_era)


def frame_from(link, kind=DATA, receiver=2, payload=b"payload"):
    link.send(kind, payload, receiver)
    return link.outgoing.pop()[1]


def introduce(one, other):
    """`one` calls `other`, and both answer until they fall silent."""
    assert other.open(frame_from(one, receiver=other.number)) == 0
    while one.outgoing or other.outgoing:
        for sender, receiver in ((one, other), (other, one)):
            while sender.outgoing:
                receiver.open(sender.outgoing.pop(0)[1])


def test_the_tag_is_hmac_sha256():
    # RFC 4231, test case 2.
    digest = Signer(b"Jefe").digest(b"what do ya want for nothing?")
    assert hexlify(digest) == b"5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"


def test_a_stranger_is_trusted_after_a_challenge_and_each_frame_counts_once():
    one, two = booted(1), booted(2)
    introduce(one, two)
    frame = frame_from(one)
    assert (two.open(frame), two.open(frame)) == (1, 0)
    assert one.open(frame_from(two, receiver=1)) == 2
    assert (two.dropped["unproved"], two.dropped["replayed"]) == (1, 1)


def test_an_overheard_frame_counts_once_and_wins_no_trust():
    one, two, three = booted(1), booted(2), booted(3)
    introduce(one, two)
    older, newer = frame_from(one), frame_from(one, receiver=9)
    for link in (two, three):
        link.note_overheard(1, newer)
    assert two.accepted is newer and not three.trusted
    two.note_overheard(1, bytes(bytearray(newer)))
    assert two.accepted is newer and two.open(older) == 0


def test_any_changed_bit_drops_the_frame():
    one, two = booted(1), booted(2)
    introduce(one, two)
    frame = frame_from(one)
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert two.open(bytes(damaged)) == 0
    assert two.open(frame) == 1


def test_short_foreign_and_reflected_frames_are_counted():
    two = booted(2)
    for frame in (b"", b"\xc1" * 19, b"\xc1" * 251, b"x" * 40):
        assert two.open(frame) == 0
    assert two.open(frame_from(booted(1, key=b"another site"), HELLO)) == 0
    assert two.open(frame_from(two, HELLO)) == 0
    assert two.open(frame_from(booted(1), CHALLENGE, payload=b"")) == 0
    assert two.dropped == {"short": 4, "foreign": 1, "corrupt": 1, "replayed": 1, "unproved": 0}
    assert not two.trusted


def test_a_recording_of_a_whole_conversation_fails_after_the_receiver_reboots():
    flash = Flash()
    one, two = booted(1), booted(2, flash)
    recording = [frame_from(one)]
    two.open(recording[0])
    one.open(two.outgoing.pop()[1])
    recording += [one.outgoing.pop()[1], frame_from(one)]
    assert [two.open(frame) for frame in recording[1:]] == [0, 1]
    two = booted(2, flash)
    assert [two.open(frame) for frame in recording * 2] == [0] * 6
    assert not two.trusted


def test_a_rebooted_sender_is_heard_and_its_old_frames_are_not():
    flash = Flash()
    one, two = booted(1, flash), booted(2)
    introduce(one, two)
    old = frame_from(one)
    assert two.open(frame_from(booted(1, flash))) == 1
    assert two.open(old) == 0


def test_the_count_runs_over_into_a_new_era():
    one, two = booted(1), booted(2)
    introduce(one, two)
    one.count = 0xFFFE
    assert [two.open(frame_from(one)) for _ in range(3)] == [1, 1, 1]
    assert (one.era, one.count) == (2, 2)


def test_a_sender_pushed_out_of_the_table_cannot_be_replayed_back_in():
    me = booted(1)
    echo = stamp_of(frame_from(me, HELLO))
    proofs = {n: frame_from(booted(n), HELLO, 1, echo) for n in range(2, MAX_TRUSTED + 3)}
    for number in sorted(proofs):
        assert me.vouch(number, proofs[number], 12)
    assert len(me.trusted) == MAX_TRUSTED
    (forgotten,) = [number for number in proofs if number not in me.trusted]
    assert not me.vouch(forgotten, proofs[forgotten], 12)


def test_frames_and_their_queue_are_bounded():
    link = booted(1)
    assert len(frame_from(link, payload=bytes(MAX_PAYLOAD_BYTES))) == 250
    assert "long" in message_of(ValueError, link.send, DATA, bytes(MAX_PAYLOAD_BYTES + 1))
    for _ in range(100):
        link.send(DATA, b"")
    assert len(link.outgoing) == 16


def test_noise_is_never_let_in():
    chance, link = Chance(b"link"), booted(2)
    for _ in range(200):
        noise = bytes(chance.below(256) for _ in range(chance.below(60)))
        assert link.open(b"\xc1\2\0\1\xff\xff" + noise) == 0
