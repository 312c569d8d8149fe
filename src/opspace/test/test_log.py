"""Logs against other readers and writers, and against being cut short or damaged."""

import json
import re
import signal
import struct
import subprocess
import sys
import tracemalloc
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from mcap.opcode import Opcode
from mcap.reader import make_reader
from mcap.writer import MCAP0_MAGIC, CompressionType, IndexType
from mcap.writer import Writer as McapWriter
from opspace.cli import main
from opspace.log import Curve, Log, LogWriter, Plot, Shape, SurfaceMap
from opspace.log.replay import replay
from opspace.report import write_report
from recording import URDF, record_run
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

import opspace

FORMAT_1 = Path(__file__).parent / "data" / "format-1.mcap"
TYPES = get_typestore(Stores.ROS2_JAZZY)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "journal d'été.mcap"
    with LogWriter(path, "title", "description") as log:
        efforts = record_run(log, 450)
        log.trace("true.force", [0.0, 0.1], [1.0, np.nan], unit="N")
        log.event(0.1, "polish")
        log.results({"passed": True})
    return path, efforts


def bag_messages(path):
    with AnyReader([path], default_typestore=TYPES) as reader:
        for connection, time, data in reader.messages():
            # By the definitions in the file, and by those of ROS itself.
            message = reader.deserialize(data, connection.msgtype)
            assert TYPES.serialize_cdr(message, connection.msgtype) == data
            yield connection, time, message


def rewrite(path, folder, change=lambda topic, message: message):
    """A copy of the required topics by another writer, as a flight recorder might make it."""
    required = ("/opspace/run", "/opspace/requests", "/opspace/ticks")
    with Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = {}
        for source, time, message in bag_messages(path):
            if source.topic in required and (message := change(source.topic, message)):
                if source.topic not in connections:
                    added = writer.add_connection(source.topic, source.msgtype, typestore=TYPES)
                    connections[source.topic] = added
                data = TYPES.serialize_cdr(message, source.msgtype)
                writer.write(connections[source.topic], time, data)
    return folder


def sort_by_time(path, copy, stamp=lambda topic, message: message.log_time, **options):
    """A copy as `mcap sort` makes one, with an attachment and metadata thrown in."""
    with path.open("rb") as source, copy.open("wb") as target:
        writer, channels = McapWriter(target, **options), {}
        writer.start("ros2")
        writer.add_attachment(0, 0, "notes.txt", "text/plain", b"a note")
        found = make_reader(source, validate_crcs=True).iter_messages(log_time_order=False)
        for schema, channel, message in sorted(found, key=lambda m: stamp(m[1].topic, m[2])):
            if channel.id not in channels:
                kind = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.id] = writer.register_channel(channel.topic, "cdr", kind)
            writer.add_message(channels[channel.id], message.log_time, message.data, 0)
        writer.add_metadata("site", {"cell": "3"})
        writer.finish()
    return copy


def contents(path):
    log = Log(path)
    runs = [
        (
            [run.name, run.duration, run.events, len(run.shapes), list(run.requests())],
            {name: run.read(name) for name in run.columns | run.traces},
        )
        for run in log.runs
    ]
    return log.complete, log.results, [figure.title for _, figure in log.figures], runs


def command(*arguments):
    with pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    return end.value.code


def test_all_that_was_written_is_read_back(recorded):
    log = Log(recorded[0])
    (run,) = log.runs
    assert (log.title, log.description, log.results) == ("title", "description", {"passed": True})
    assert log.complete and run.urdf == URDF and run.events == [(0.1, "polish")]
    np.testing.assert_array_equal(run.read("output.effort")[1], recorded[1])
    np.testing.assert_array_equal(run.read("true.force")[1], [[1.0], [np.nan]])
    assert [tick for tick, _, _ in run.requests()] == [0, 10, 20, 30, 40, 50, 90]
    with pytest.raises(opspace.ArgumentError, match="did you mean 'tool.wrench'"):
        run.read("tool.wrenhc")


def test_it_is_a_ros_bag_with_standard_topics(recorded):
    topics = {}
    for connection, _, message in bag_messages(recorded[0]):
        topics.setdefault(connection.topic, []).append(message)
    run = Log(recorded[0]).runs[0]
    assert topics["/robot_description"][0].data == URDF
    assert topics["/joint_states"][3].name == run.joints
    assert topics["/joint_states"][3].header.stamp.nanosec == 60_000_000
    np.testing.assert_array_equal([m.effort for m in topics["/joint_states"]], recorded[1][::20])
    pose, wrench = topics["/tool/current_pose"][1], topics["/tool/current_wrench"][1]
    assert (pose.header.frame_id, wrench.header.frame_id) == ("link0", "link3")
    assert pose.pose.orientation.w == run.read("tool.pose")[1][20, 6]
    assert wrench.wrench.torque.z == run.read("tool.wrench")[1][20, 5]


def test_replay_is_exact_for_each_run(tmp_path, capsys):
    with LogWriter(tmp_path / "log.mcap") as log:
        record_run(log, 1234, "long")
        log.start_run(name="no controller")
        record_run(log, 15, "short")
    assert command("replay", tmp_path) == 0
    printed = capsys.readouterr().out
    assert "long: 1,234 ticks, every command identical" in printed and "short: 15 ticks" in printed


def test_another_writers_bag_replays_and_reports(recorded, tmp_path):
    folder = rewrite(recorded[0], tmp_path / "bag")
    assert command("replay", folder) == 0
    assert command("report", folder) == 0
    assert "Commanded efforts" in (folder / "bag.html").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": CompressionType.LZ4, "chunk_size": 1},
        {"compression": CompressionType.NONE, "enable_crcs": False, "index_types": IndexType.NONE},
        {"use_chunking": False, "use_statistics": False, "repeat_channels": False},
    ],
)
def test_a_log_sorted_by_time_holds_the_same_in_any_layout(options, tmp_path):
    with LogWriter(path := tmp_path / "log.mcap") as log:
        for name in ("first", "second"):
            record_run(log, 250, name)
            log.trace("late", np.arange(5000) * 1e-5, np.arange(5000))
            log.event(0.01, name)
    copy = sort_by_time(path, tmp_path / "sorted.mcap", **options)
    np.testing.assert_equal(contents(copy), contents(path))
    assert command("replay", copy) == 0


def test_samples_may_come_before_the_note_that_declares_them(tmp_path):
    """As in a sorted log of release 0.1.0, which stamped a note with the latest time so far."""

    def notes_last(topic, message):
        return message.log_time + 10**12 * (topic == "/opspace/notes")

    copy = sort_by_time(FORMAT_1, tmp_path / "sorted.mcap", notes_last)
    assert Log(copy).runs[0].traces
    np.testing.assert_equal(contents(copy), contents(FORMAT_1))


def as_another_version(recorded, folder, change):
    """The log with the columns that `change` makes of a dict of (declaration, values)."""
    run = Log(recorded[0]).runs[0]

    def changed(first=0, count=0):
        columns = {
            name: [asdict(each), run.read(name)[1][first : first + count]]
            for name, each in run.columns.items()
        }
        change(columns)
        return columns.values()

    def convert(topic, message):
        if topic == "/opspace/run":
            columns = {"columns": [declaration for declaration, _ in changed()]}
            message.data = json.dumps(json.loads(message.data) | columns)
        elif topic == "/opspace/ticks":
            first = int(message.data[0])
            rows = np.hstack([values for _, values in changed(first, 100)])
            message.data = np.concatenate([[first], rows.ravel()])
        return message

    return rewrite(recorded[0], folder, convert)


def test_replay_takes_faults_and_columns_by_name(recorded, tmp_path):
    def older(columns):
        fault, codes = columns["output.fault"]
        fault["labels"] = [fault["labels"][0], "retired", *fault["labels"][1:]]
        columns["output.fault"][1] = codes + (codes > 0)
        del columns["input.acceleration"], columns["tool.pose"]
        columns["input.period"] = columns.pop("input.period")

    assert Log(recorded[0]).runs[0].read("output.fault")[1].any()
    assert command("replay", as_another_version(recorded, tmp_path / "bag", older)) == 0


def test_another_fault_under_the_same_code_is_a_difference(recorded, tmp_path, capsys):
    def renamed(columns):
        fault = columns["output.fault"][0]
        fault["labels"] = [f"old_{label}" for label in fault["labels"]]

    folder = as_another_version(recorded, tmp_path / "bag", renamed)
    assert command("replay", folder, "--tolerance", "100") == 1
    assert re.search(r"from tick 80: (\w+), where the log has old_\1", capsys.readouterr().out)


def test_replay_finds_one_changed_bit(recorded, tmp_path, capsys):
    columns = Log(recorded[0]).runs[0].controller().columns
    offset = next(column.offset for column in columns if column.name == "output.effort")

    def nudge(topic, message):
        if topic == "/opspace/ticks" and message.data[0] == 200:
            message.data = message.data.copy()
            message.data[2 + offset] = np.nextafter(message.data[2 + offset], np.inf)
        return message

    folder = rewrite(recorded[0], tmp_path / "bag", nudge)
    assert command("replay", folder) == 1
    assert "differ from tick 200" in capsys.readouterr().out
    assert command("replay", folder, "--tolerance", "1e-9") == 0


def test_lost_ticks_are_reported_and_end_the_replay(recorded, tmp_path):
    def drop(topic, message):
        return None if topic == "/opspace/ticks" and message.data[0] == 200 else message

    folder = rewrite(recorded[0], tmp_path / "bag", drop)
    (run,) = Log(folder).runs
    assert (run.ticks, run.lost_ticks, replay(run).ticks) == (350, 100, 200)
    assert command("replay", folder) == 1


def test_a_newer_format_is_refused(recorded, tmp_path):
    def bump(topic, message):
        if topic == "/opspace/run":
            message.data = json.dumps(json.loads(message.data) | {"format": 2})
        return message

    with pytest.raises(opspace.FileError, match="format 2"):
        Log(rewrite(recorded[0], tmp_path / "bag", bump))


def test_a_log_of_format_1_stays_readable(tmp_path):
    log = Log(FORMAT_1)
    (run,) = log.runs
    assert run.ticks == 100 and [type(figure) for _, figure in log.figures] == [Plot, SurfaceMap]
    assert run.read("input.position")[1][0] == pytest.approx([0.1, -0.5, 0.9], abs=1e-4)
    assert replay(run).ticks == 100  # Its configuration and requests are still accepted.
    write_report(log, tmp_path / "report.html")
    assert "is not drawn" not in (tmp_path / "report.html").read_text()


def test_a_log_cut_or_damaged_anywhere_gives_a_true_beginning(recorded, tmp_path):
    data, random = recorded[0].read_bytes(), np.random.default_rng(0)
    path, lengths = tmp_path / "cut.mcap", set()
    for at in [*range(0, 40, 3), *random.integers(len(data), size=80)]:
        for damaged in (data[:at], data[:at] + bytes(4096), data[:at] + b"\xff" + data[at + 1 :]):
            path.write_bytes(damaged)
            try:
                efforts = Log(path).runs[0].read("output.effort")[1]
            except opspace.FileError:
                assert at < 10_000
                continue
            np.testing.assert_array_equal(efforts, recorded[1][: len(efforts)])
            lengths.add(len(efforts))
    assert lengths == {0, 100, 200, 300, 400, 450}


def test_a_killed_process_leaves_all_that_it_flushed(tmp_path):
    script = (
        "import os, sys, recording, opspace.log;"
        "recording.record_run(opspace.log.LogWriter(sys.argv[1]), 250);"
        "os.kill(os.getpid(), 9)"
    )
    arguments = [sys.executable, "-c", script, tmp_path / "log.mcap"]
    assert subprocess.run(arguments, cwd=Path(__file__).parent).returncode == -signal.SIGKILL
    log = Log(tmp_path)
    assert not log.complete and log.runs[0].ticks == 200
    assert replay(log.runs[0]).first_difference is None


def test_nothing_is_overwritten(recorded):
    before = recorded[0].read_bytes()
    with pytest.raises(opspace.FileError, match="never overwritten"):
        LogWriter(recorded[0])
    assert command("report", recorded[0], "--out", recorded[0]) == 2
    assert recorded[0].read_bytes() == before


def test_what_is_not_a_log_is_refused(tmp_path, capsys):
    huge = struct.pack("<QQQI", 0, 0, 2**40, 0) + bytes(12)
    contents = {
        "not a log": b"time,force\n",
        "ends before its first run": MCAP0_MAGIC,
        "the limit is": MCAP0_MAGIC + struct.pack("<BQ", Opcode.CHUNK, len(huge)) + huge,
    }
    for message, content in contents.items():
        (tmp_path / "file").write_bytes(content)
        assert command("report", tmp_path / "file") == command("replay", tmp_path / "file") == 2
        assert message in capsys.readouterr().err
    assert command("report", tmp_path) == command("report", tmp_path / "missing") == 2


@pytest.mark.parametrize(
    "misuse",
    [
        lambda log: log.trace("a", [0, 1], [1]),
        lambda log: log.trace("a", [np.nan], [1]),
        lambda log: log.trace("a", [0], [[1, 2]], labels=["x"]),
        lambda log: (log.trace("a", [0], [1]), log.trace("a", [1], [[1, 2]])),
        lambda log: log.results({"when": object()}),
        lambda log: (log.close(), log.event(0, "late")),
        lambda log: log.event(np.nan, "never"),
        lambda log: Plot("", [], band=(0, np.inf)),
        lambda log: Shape("box", (1, 2)),
        lambda log: Shape("mesh", vertices=np.eye(3), faces=[[0, 1, 3]]),
        lambda log: Curve(x=[1, 2], y=[1]),
    ],
)
def test_misuse_is_refused_and_spoils_nothing(misuse, tmp_path):
    with LogWriter(tmp_path / "log.mcap") as log, pytest.raises(opspace.ArgumentError):
        log.start_run()
        misuse(log)
    assert Log(tmp_path).complete


def test_memory_does_not_grow_with_the_log(tmp_path):
    def peak(seconds):
        path, random = tmp_path / f"{seconds}.mcap", np.random.default_rng(0)
        tracemalloc.start()
        with LogWriter(path) as log:
            log.start_run()
            for second in range(seconds):
                log.trace("wide", second + np.arange(1000) / 1000, random.random((1000, 50)))
                log.flush()
        assert sum(len(times) for times, _ in Log(path).runs[0].blocks("wide")) == 1000 * seconds
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(50) < 1.2 * peak(5)
