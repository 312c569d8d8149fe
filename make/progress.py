"""Runs a uv command, and shows its downloads and the compiler's steps with the time so far.

uv keeps a build's output to itself unless the build fails, or its log is asked for.
"""

import os
import re
import subprocess
import sys
import threading
import time

PATIENCE = 15.0
"""Seconds of silence after which a line says that the work goes on."""


def worth_showing(line: str) -> str:
    """Of uv's log only the build's steps are kept, and of its other lines all but the packages."""
    if step := re.match(r"DEBUG (\[\d+/\d+\] \w+) (?:.*[ /])?(\S+)$", line):
        return f"{step[1]} {step[2]}"
    if stage := re.match(r"DEBUG \*\*\* (.*)\.\.\.$", line):
        return stage[1]
    return "" if re.match(r"DEBUG\b| [-+~] \S+==", line) else line


def main(command: list[str]) -> int:
    start = last = time.monotonic()

    def show(text: str) -> None:
        nonlocal last
        last = time.monotonic()
        print(f"{last - start:4.0f} s  {text}\n", end="", flush=True)

    def relay() -> None:
        for line in uv.stdout or ():
            if text := worth_showing(line.rstrip()):
                show(text)

    with subprocess.Popen(
        command,
        env=os.environ | {"RUST_LOG": "uv_build_frontend=debug", "NO_COLOR": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as uv:
        reader = threading.Thread(target=relay, daemon=True)
        reader.start()
        while reader.is_alive():
            reader.join(1.0)
            if time.monotonic() - last > PATIENCE:
                show("still working")
    return uv.returncode


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
