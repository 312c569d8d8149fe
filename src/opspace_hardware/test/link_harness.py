"""The C++ end of a link, joined to the Python end over loopback, on a clock that the test steps."""

import contextlib
import ctypes
import functools
import math
import os
import select
import socket
import subprocess
import tempfile
import time
from collections import namedtuple
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from opspace_hardware.packet import HEADER, decode

from nomad_xr4000_driver import BaseState, Bridge
from opspace_hardware import Cause, DriveServer

HERE = Path(__file__).parent
HARDWARE, NOMAD = HERE.parent, HERE.parent.parent / "nomad_xr4000_driver"
PATIENCE = 20  # Seconds of wall time for what takes microseconds. Only a failing test waits it out.
Status = namedtuple("Status", "fault running alive lost sent received broken")


@functools.cache
def library():
    sources = [
        path
        for path in [*HARDWARE.glob("src/*.cpp"), *NOMAD.glob("src/*.cpp"), HERE / "link_shim.cpp"]
        if not path.stem.endswith("_system")
    ]
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "links.so"
        flags = "-std=c++17 -shared -fPIC -pthread -Wall -Wextra -D_GLIBCXX_ASSERTIONS -x c++ -"
        command = [os.environ.get("CXX", "c++"), f"-I{HARDWARE}/include", f"-I{NOMAD}/include"]
        command += [*os.environ.get("CXXFLAGS", "").split(), *flags.split(), "-o", built]
        text = "".join(f'#include "{path}"\n' for path in sources)
        subprocess.run(command, input=text, text=True, check=True)
        loaded = ctypes.CDLL(str(built))
    loaded.create.restype = ctypes.c_void_p
    loaded.states.restype = ctypes.POINTER(ctypes.c_double)
    for name in ("build", "open_link", "wait_for_peer", "state_name"):
        getattr(loaded, name).restype = ctypes.c_char_p
    return loaded


class Refused(Exception):
    pass


class Host:
    """The controller's end, built from the text of a <ros2_control> block."""

    def __init__(self, block, address, limit=math.inf, **parameters):
        element = ElementTree.fromstring(block)
        self._handle = ctypes.c_void_p(library().create(element.get("name").encode()))
        self._parameters(element.find("hardware"))
        for key, value in {"address": address, **parameters}.items():
            self._call("add_parameter", key, str(value))
        for joint in element.findall("joint"):
            self._call("add_joint", joint.get("name"), float(limit))
        for command in element.findall("joint/command_interface")[:1]:
            self._call("set_command", command.get("name"))
        for sensor in element.findall("sensor"):
            self._call("add_sensor", sensor.get("name"))
            self._parameters(sensor)
            for channel in sensor.findall("state_interface"):
                self._call("add_channel", channel.get("name"))
        for part in element.findall("transmission"):
            self._call("add_transmission", part.get("name"), part.findtext("plugin"))
            self._parameters(part)
            for joint in part.findall("joint"):
                reduction = float(joint.findtext("mechanical_reduction", "1"))
                offset = float(joint.findtext("offset", "0"))
                self._call("add_driven_joint", joint.get("name"), reduction, offset)
        self._check("build", "Xr4000" in element.findtext("hardware/plugin", ""))
        self.names = []
        while name := self._call("state_name", len(self.names)):
            self.names.append(name.decode())

    def _call(self, function, *arguments):
        convert = {str: str.encode, float: ctypes.c_double}
        converted = [convert[type(a)](a) if type(a) in convert else a for a in arguments]
        return getattr(library(), function)(self._handle, *converted)

    def _check(self, function, *arguments):
        if error := self._call(function, *arguments):
            raise Refused(error.decode())

    def _parameters(self, element):
        for parameter in element.findall("param"):
            self._call("add_parameter", parameter.get("name"), parameter.text.strip())

    def open(self):
        self._check("open_link")

    def wait_for_peer(self):
        self._check("wait_for_peer")

    def read(self, now):
        return bool(self._call("read_link", float(round(1e6 * now))))

    def write(self, commands):
        if commands is None:
            return self._call("hold")
        return bool(self._call("write_link", (ctypes.c_double * len(commands))(*commands)))

    @property
    def status(self):
        values = (ctypes.c_int * 7)()
        self._call("status", values)
        return Status(Cause(values[0]), *values[1:])

    def states(self, suffix=""):
        values = self._call("states")
        return np.array([values[i] for i, name in enumerate(self.names) if name.endswith(suffix)])

    def close(self):
        self._call("destroy")
        self._handle = None


def address_of(bound):
    return "{}:{}".format(*bound.getsockname())


def until(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.0001)


def readable(connection, timeout=0.0):
    return bool(select.select([connection], [], [], timeout)[0])


def block(joints, rest="", plugin="", name="arm"):
    listed = "".join(f'<joint name="{joint}"/>' for joint in joints)
    hardware = f"<hardware><plugin>{plugin}</plugin></hardware>"
    return f'<ros2_control name="{name}">{hardware}{listed}{rest}</ros2_control>'


BASE_BLOCK = block(["x", "y", "yaw"], plugin="nomad_xr4000_driver/Xr4000System", name="base")


class Rig:
    """Both ends, with a relay between them. `up` and `down` say what becomes of each tick's
    packets on their way to the robot and from it."""

    def __init__(self):
        self.now = 1.0
        self.up = self.down = list
        self.inhibit = Cause.NONE
        self.applied = None

    def run(self, duration, commands=None):
        for _ in range(round(duration / self.period)):
            self.tick(commands)

    def start(self, commands):
        self.run(0.05)
        self.run(0.05, commands)
        assert self.moving and self.host.status.running


class DriveRig(Rig):
    period = 0.001

    def __init__(self, text=None, motors=3, readings=None, drive="effort", **parameters):
        super().__init__()
        self.readings = [0.0] * 3 * motors if readings is None else readings
        self.server = DriveServer(motors, "127.0.0.1:0", drive=drive)
        self.front, self.back = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.front.bind(("127.0.0.1", 0))
        self.back.bind(("127.0.0.1", 0))
        self.robot_address = self.server.socket.getsockname()
        self.host = Host(text or block("abc"), address_of(self.front), **parameters)
        self.host.open()

    gate = property(lambda self: self.server.gate)
    moving = property(lambda self: self.applied is not None)

    def tick(self, commands=None):
        self.now += self.period
        self.server.send(self.readings, self.now)
        arrived = []
        while readable(self.back):
            arrived.append(self.back.recv(2048))
        for data in self.down(arrived):
            self.front.sendto(data, self.host_address)
        self.host.read(self.now)
        sent = self.host.status.sent
        self.host.write(commands)
        if self.host.status.sent > sent:
            assert readable(self.front, PATIENCE)
        arrived = []
        while readable(self.front):
            data, self.host_address = self.front.recvfrom(2048)
            arrived.append(data)
        for data in self.up(arrived):
            self.back.sendto(data, self.robot_address)
        self.applied = self.server.command(self.now, self.inhibit)

    def restart_robot(self):
        self.server.close()
        self.server = DriveServer(3, "{}:{}".format(*self.robot_address))

    def restart_host(self):
        self.host.open()

    def close(self):
        for each in (self.host, self.server, self.front, self.back):
            each.close()


class IdealBase:
    """Goes at the velocity that it is given."""

    def __init__(self):
        self.position, self.velocity = np.zeros(3), np.zeros(3)
        self.status, self.calls = 0, []

    def set_axes(self, velocity, acceleration):
        self.calls.append((velocity, acceleration))
        self.velocity = np.array(velocity, dtype=float)

    def move(self, period):
        cosine, sine = math.cos(self.position[2] / 1000), math.sin(self.position[2] / 1000)
        turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        self.position += turn @ self.velocity * period

    def state(self):
        x, y, rotation = self.position
        return BaseState(np.rint([x, y, rotation % (1000 * math.tau)]), self.velocity, self.status)


class BaseRig(Rig):
    period = 0.005

    def __init__(self, **parameters):
        super().__init__()
        self.base = IdealBase()
        self.bridge = Bridge(self.base, "127.0.0.1:0")
        self.robot_address = self.bridge.listener.getsockname()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener_address = self.listener.getsockname()
        self.front = self.back = None
        self.host = Host(BASE_BLOCK, address_of(self.listener), **parameters)
        self.restart_host()

    gate = property(lambda self: self.bridge.gate)
    moving = property(lambda self: bool(self.base.velocity.any()))

    def restart_host(self):
        self._cut()
        self.listener.close()  # With it goes any attempt of the old session to connect again.
        self.host.open()
        self.listener = socket.create_server(self.listener_address)
        self.reconnect()

    def reconnect(self):
        """Lets the controller's end connect, as it keeps trying to."""
        self._cut()
        assert readable(self.listener, PATIENCE)
        self.front = self.listener.accept()[0]
        self.back = socket.create_connection(self.robot_address)
        for connection in (self.front, self.back):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _cut(self):
        for connection in (self.front, self.back):
            if connection:
                connection.close()
        self.front = self.back = None

    def _take(self, connection, size, wait):
        packets = []
        while self.front and readable(connection, 0 if packets else wait):
            try:
                packets.append(connection.recv(size, socket.MSG_WAITALL))
            except ConnectionError:
                packets.append(b"")
            if not packets[-1]:
                self._cut()
                return packets[:-1]
        return packets

    def tick(self, commands=None):
        self.now += self.period
        self.base.move(self.period)
        inhibits = {Cause.EMERGENCY_STOP: 1, Cause.DRIVE_FAULT: 4}
        self.base.status = self.base.status & 2 | inhibits.get(self.inhibit, 0)
        self.bridge.step(self.now)
        before = self.host.status
        packets = self.down(self._take(self.back, HEADER.size + 60, 0))
        if self.front and packets:
            self.front.sendall(b"".join(packets))
            intact = all(decode(b"OPSB", data) for data in packets)
            until(lambda: self._delivered(before, len(packets) if intact else math.inf))
        self.host.read(self.now)
        self.host.write(commands)
        # What is sent before the thread has connected is discarded, so a first packet may not come.
        wait = PATIENCE if self.gate.peer else 0.05
        sent = self.host.status.sent > before.sent
        packets = self.up(self._take(self.front, HEADER.size + 52, wait if sent else 0))
        if self.back and packets:
            with contextlib.suppress(ConnectionError):
                self.back.sendall(b"".join(packets))

    def _delivered(self, before, count):
        well, status = self.host.read(self.now), self.host.status
        return (
            not well or status.broken > before.broken or status.received >= before.received + count
        )

    def restart_robot(self):
        self.bridge.close()
        self.bridge = Bridge(self.base, "{}:{}".format(*self.robot_address))
        self.reconnect()

    def close(self):
        self._cut()
        for each in (self.host, self.bridge, self.listener):
            each.close()
