"""The two parsers, against each other and against the documented layout."""

import ctypes
import random
import socket
import zlib
from contextlib import closing

import pytest
from link_harness import BaseRig, DriveRig, library
from opspace_hardware.packet import MAX_VALUES, Packet, decode, encode

from opspace_hardware import Cause

MAGIC = b"OPSD"


def recode(data):
    out = ctypes.create_string_buffer(2048)
    size = library().recode(data, len(data), out)
    return out.raw[:size] if size else None


def random_packet(rng, count=None):
    count = rng.choice([0, 1, 6, 24, MAX_VALUES]) if count is None else count
    values = tuple(rng.uniform(-1, 1) * 10 ** rng.randint(-300, 300) for _ in range(count))
    header = [rng.getrandbits(bits) for bits in (8, 32, 32, 64, 64)]
    return Packet(rng.randint(1, 2), rng.randint(0, 2), *header, values)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_layout_is_the_documented_one():
    expected = sealed(
        b"OPSD"
        + bytes.fromhex("01 01 01 00  78563412 02000000  e803000000000000 f401000000000000")
        + bytes.fromhex("01000000 000000000000f83f")
    )
    assert encode(MAGIC, Packet(1, 1, 0, 0x12345678, 2, 1000, 500, [1.5])) == expected
    assert recode(expected) == expected


def test_random_packets_survive_both_parsers():
    rng = random.Random(1)
    for _ in range(300):
        packet = random_packet(rng)
        assert decode(MAGIC, recode(encode(MAGIC, packet))) == packet


def test_every_truncation_extension_and_flipped_bit_is_refused():
    data = encode(MAGIC, random_packet(random.Random(2), 6))
    number = int.from_bytes(data, "little")
    flipped = [(number ^ 1 << bit).to_bytes(len(data), "little") for bit in range(8 * len(data))]
    for bad in [*(data[:size] for size in range(len(data))), data + b"\0", data * 2, *flipped]:
        assert decode(MAGIC, bad) is None
        assert recode(bad) is None


def test_parsers_agree_on_mutations_with_a_valid_checksum():
    rng, accepted = random.Random(3), 0
    for _ in range(3000):
        body = bytearray(encode(MAGIC, random_packet(rng, rng.randint(0, 4)))[:-4])
        for _ in range(rng.randint(1, 3)):
            body[rng.randrange(36)] = rng.choice([0, 1, 2, 3, 177, 255, rng.getrandbits(8)])
        data = sealed(bytes(body) + rng.randbytes(rng.choice([0, 0, 0, 1, 8, 1416])))
        assert recode(data) == (data if decode(MAGIC, data) else None)
        accepted += recode(data) is not None
    assert 300 < accepted < 2700


def test_random_datagrams_do_not_disturb_a_running_drive_link():
    rng = random.Random(4)

    def noisy(packets):
        noise = [rng.randbytes(rng.randrange(1600)), encode(MAGIC, random_packet(rng))]
        return [*noise, *(data[: rng.randrange(len(data))] for data in packets), *packets * 2]

    with closing(DriveRig()) as rig:
        rig.start([1, 2, 3])
        rig.up = rig.down = noisy
        for _ in range(300):
            rig.tick([1, 2, 3])
            assert rig.applied == (1, 2, 3)
        assert rig.host.status.running


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("seed", range(4))
def test_random_or_truncated_bytes_end_a_base_connection(direction, seed):
    rng = random.Random(seed)

    def spoil(packets):
        cut = [data[: rng.randrange(1, len(data))] for data in packets]
        return [(data if seed % 2 else b"") + rng.randbytes(1500) for data in cut]

    with closing(BaseRig()) as rig:
        rig.start([0.1, 0, 0])
        setattr(rig, direction, spoil)
        rig.run(0.1, [0.1, 0, 0])
        assert not rig.moving
        assert rig.host.status.fault in (Cause.DISCONNECTED, Cause.TIMEOUT)


def test_base_packets_may_arrive_byte_by_byte():
    with closing(BaseRig()) as rig:
        rig.host.close()
        rig.host.close = lambda: None
        rig.back.close()
        rig.bridge.step(rig.now)
        with socket.create_connection(rig.robot_address) as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for byte in encode(b"OPSB", Packet(1, 0, 0, 7, 1, 55, 0, [0, 0, 0, 1, 1, 1])):
                client.send(bytes([byte]))
                rig.bridge.step(rig.now)
            client.settimeout(20)
            answer = decode(b"OPSB", client.recv(96, socket.MSG_WAITALL))
        assert (answer.session, answer.echo) == (7, 55)
