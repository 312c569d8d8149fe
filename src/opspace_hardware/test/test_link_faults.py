"""Brakes, watchdogs and restarts, alike on both links."""

import math
import signal
import socket
import threading
import time
from contextlib import closing

import pytest
from link_harness import BASE_BLOCK, BaseRig, DriveRig, Host, Refused, address_of, block
from opspace_hardware.packet import Packet, encode

from opspace_hardware import Cause, DriveServer, Mode

GO = [0.1, 0.2, 0.3]
UNSET = [math.nan] * 3


@pytest.fixture(params=[DriveRig, BaseRig])
def rig(request):
    with closing(request.param()) as made:
        yield made


class Stall:
    def __init__(self):
        self.held = []

    def __call__(self, packets):
        self.held += packets
        return []


class Reorder(Stall):
    def __call__(self, packets):
        self.held += packets
        if len(self.held) < 2:
            return []
        packets, self.held = self.held[::-1], []
        return packets


class Delay(Stall):
    """Every packet arrives, in order, but later and later."""

    ticks = 0

    def __call__(self, packets):
        self.held += packets
        self.ticks += 1
        return [self.held.pop(0)] if self.ticks % 4 == 0 and self.held else []


class Drop(Stall):
    def __call__(self, packets):
        return []


class Garble(Stall):
    def __call__(self, packets):
        return [data[:40] + bytes([data[40] ^ 4]) + data[41:] for data in packets]


def test_nothing_moves_until_every_command_is_finite(rig):
    for commands in (None, UNSET, [0.1, 0.2, math.nan]):
        rig.run(0.1, commands)
        assert not rig.moving and rig.gate.mode == Mode.HOLD
    rig.run(0.02, GO)
    assert rig.moving
    rig.run(0.015)
    assert not rig.moving
    rig.run(0.02, GO)
    assert rig.moving and not rig.host.status.fault


@pytest.mark.parametrize("directions", [["up"], ["down"], ["up", "down"]])
@pytest.mark.parametrize("trouble", [Drop, Stall, Reorder, Garble, Delay])
def test_both_ends_stop_within_100_ms_and_stay_stopped(rig, trouble, directions):
    rig.start(GO)
    troubles = {direction: trouble() for direction in directions}
    vars(rig).update(troubles)
    rig.run(0.1, GO)
    assert not rig.moving
    assert rig.gate.mode == Mode.STOPPED and rig.gate.cause
    assert rig.host.status.fault and not rig.host.status.running

    for direction, made in troubles.items():  # The link heals, and what was held up arrives.
        setattr(rig, direction, lambda packets, held=made.held: [*drain(held), *packets])
    for _ in range(40):
        rig.tick(GO)
        assert not rig.moving
    rig.restart_host()
    for _ in range(round(0.6 / rig.period)):
        rig.tick()
        assert not rig.moving
    rig.start(GO)


def drain(held):
    while held:
        yield held.pop(0)


def test_an_occasional_loss_is_counted_and_ridden_out(rig):
    rig.start(GO)
    for _ in range(5):
        rig.up = rig.down = Drop()
        rig.tick(GO)
        assert rig.moving
        rig.up = rig.down = list
        rig.run(30 * rig.period, GO)
    assert rig.moving and rig.host.status.lost == 5


def test_robot_stops_when_the_controller_freezes(rig):
    rig.start(GO)
    rig.host.write = lambda commands: None
    rig.run(0.1)
    assert not rig.moving and rig.gate.cause == Cause.TIMEOUT


def test_a_restarted_robot_ignores_a_running_controller(rig):
    rig.start(GO)
    rig.restart_robot()
    for _ in range(round(0.1 / rig.period)):
        rig.tick(GO)
        assert not rig.moving
    assert rig.host.status.fault


def test_a_holding_controller_finds_a_restarted_robot(rig):
    rig.run(0.2)
    rig.restart_robot()
    rig.run(0.1)
    rig.start(GO)


@pytest.mark.parametrize("cause", [Cause.EMERGENCY_STOP, Cause.DRIVE_FAULT])
def test_releasing_an_emergency_stop_does_not_restart_motion(rig, cause):
    rig.start(GO)
    rig.inhibit = cause
    rig.tick(GO)
    assert not rig.moving
    rig.inhibit = Cause.NONE
    for _ in range(20):
        rig.tick(GO)
        assert not rig.moving
    assert rig.host.status.fault == cause


def test_starting_under_an_emergency_stop_names_it(rig):
    rig.inhibit = Cause.EMERGENCY_STOP
    rig.run(0.05)
    assert not rig.host.status.fault
    rig.run(0.05, GO)
    assert not rig.moving and rig.host.status.fault == Cause.EMERGENCY_STOP


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_command_that_is_not_finite_stops_both_ends(rig, bad):
    rig.start(GO)
    rig.tick([0.1, bad, 0.3])
    rig.tick(GO)
    assert not rig.moving
    assert rig.host.status.fault == rig.gate.cause == Cause.BAD_COMMAND


def test_commanding_over_a_dead_link_is_a_fault(rig):
    rig.run(0.05)
    rig.down = Drop()
    rig.run(0.1)
    assert not rig.host.status.fault and not rig.host.status.alive
    rig.tick(GO)
    assert not rig.moving and rig.host.status.fault == Cause.TIMEOUT


def test_a_second_controller_is_ignored(rig):
    rig.start(GO)
    base = isinstance(rig, BaseRig)
    address = "{}:{}".format(*rig.robot_address)
    with closing(Host(BASE_BLOCK if base else block("abc"), address)) as second:
        second.open()
        for _ in range(40):
            second.read(rig.now)
            second.write(None)
            time.sleep(0.001)
            rig.tick(GO)
            assert rig.moving and not second.status.alive


def test_nan_encoders_stop_the_arm_and_a_nan_force_does_not():
    sensor = '<sensor name="cell"><state_interface name="force"/></sensor>'
    with closing(DriveRig(block("abc", sensor), readings=[0.0] * 9 + [math.nan])) as rig:
        rig.start(GO)
        assert math.isnan(rig.host.states("cell/force")[0])
        rig.readings[3] = math.nan
        rig.tick(GO)
        assert not rig.moving
        assert rig.host.status.fault == rig.gate.cause == Cause.BAD_READING


def test_a_bridge_that_is_told_to_terminate_stops_the_base():
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with closing(BaseRig()) as rig:
            rig.start(GO)
            rig.base.state = lambda: signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)
            with pytest.raises(KeyboardInterrupt):
                rig.bridge.run()
            assert not rig.moving
    finally:
        signal.signal(signal.SIGTERM, before)


def test_sequence_numbers_wrap():
    with DriveServer(1, "127.0.0.1:0") as server, socket.socket(type=socket.SOCK_DGRAM) as client:
        for step in range(6):
            mode, sequence = min(step, Mode.RUN), (2**32 - 3 + step) % 2**32
            packet = Packet(1, mode, 0, 9, sequence, 1, 1_000_000, [step])
            client.sendto(encode(b"OPSD", packet), server.socket.getsockname())
            assert server.command(1.0) == ((step,) if step else None)


def test_greeting_names_a_missing_or_mismatched_robot():
    with DriveServer(2, "127.0.0.1:0") as server:
        with closing(Host(block("abc"), address_of(server.socket), connect_timeout=0.05)) as host:
            host.open()
            with pytest.raises(Refused, match=r"no answer from 127\.0\.0\.1"):
                host.wait_for_peer()
        done = threading.Event()

        def serve():
            while not done.wait(0.002):
                server.command(time.monotonic())
                server.send([0.0] * 6, time.monotonic())

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            with closing(Host(block("abc"), address_of(server.socket))) as host:
                host.open()
                with pytest.raises(Refused, match=r"3 commands and 9 readings.* sends 6"):
                    host.wait_for_peer()
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:", ":1", "127.0.0.1:99999"])
def test_bad_addresses_are_refused_at_both_ends(address):
    with closing(Host(block("a"), address)) as host, pytest.raises(Refused, match="host:port"):
        host.open()
    with pytest.raises(OSError, match="host:port"):
        DriveServer(1, address)
