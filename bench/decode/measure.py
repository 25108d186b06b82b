"""Times `em27 decode` and tshark on the same log. README.md has the method."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

MILLION = 1_000_000
ROUNDS = 3
FORMATS = ("text", "jsonl", "csv", "events", "html")

# About 22 s, in which every speed, load and pressure keeps changing.
RAMPS = "line speed 130% in 10s\nwait 11s\nline speed 70% in 10s\nwait 11s\n"


def record(em27: str, work: Path, frames: int) -> Path:
    """A log of the built-in line with exactly so many frames."""
    script, log = work / "ramps.script", work / f"{frames}.log"
    script.write_text("line start\nwait 3s\n" + RAMPS * (frames // 15_000 + 1))
    subprocess.run([em27, "sim", "--fast", "--script", script, "--log", log], check=True,
                   stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    with log.open("r+b") as file:
        for _ in range(frames):
            if not file.readline():
                sys.exit("the simulation gave too few frames")
        file.truncate(file.tell())
    return log


def measure(command: list[str], work: Path) -> tuple[float, float]:
    """Seconds and peak MiB. GNU time reads the peak, since a child of Python inherits its size."""
    peak = work / "peak"
    start = time.monotonic()
    subprocess.run(["/usr/bin/time", "-f", "%M", "-o", str(peak), *command], check=True,
                   stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.monotonic() - start, int(peak.read_text()) / 1024


def check_lines(command: list[str], expected: int) -> None:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        lines = 0
        while block := process.stdout.read(1 << 20):
            lines += block.count(b"\n")
    if lines != expected:
        sys.exit(f"{command[0]} wrote {lines} lines for {expected} frames")


def main(em27: str, work: Path) -> None:
    log = str(record(em27, work, MILLION))
    commands = {"tshark": ["tshark", "-r", log, "-d", "can.subdissector,canopen"]}
    commands.update({name: [em27, "decode", log, "--format", name] for name in FORMATS})
    for name in ("tshark", "text", "jsonl"):
        check_lines(commands[name], MILLION)

    rounds = [{name: measure(command, work) for name, command in commands.items()}
              for _ in range(ROUNDS)]
    seconds = {name: statistics.median(each[name][0] for each in rounds) for name in commands}
    for name in commands:
        print(f"{name}_time {seconds[name]:.3f} s")
        print(f"{name}_memory {max(each[name][1] for each in rounds):.1f} MiB")
    for name in ("text", "jsonl"):
        print(f"{name}_speedup {seconds['tshark'] / seconds[name]:.1f} times", flush=True)

    log = str(record(em27, work, 10 * MILLION))
    for name in FORMATS:
        _, memory = measure([em27, "decode", log, "--format", name], work)
        print(f"{name}_memory_10m {memory:.1f} MiB")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
