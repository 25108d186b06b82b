"""Shows that the fault simulation can fail: takes each rule's code out of a copy of the sources in
turn, and expects the simulation to name that rule. Arguments choose mutations by their words."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple, Optional

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "build" / "mutations"
SOURCES = WORK / "sources"
SEEDS = 400
BATCH = 4

STARTS = "nothing starts uncommanded"
STOPS = "a stop always acts"
INTERLOCK = "an interlock takes two cycles"
BUMP = "no bump"
RECOVERY = "the line recovers"


class Mutation(NamedTuple):
    rule: str
    title: str
    file: str
    code: str
    replacement: str


MUTATIONS = [
    Mutation(STARTS, "a device starts on the level, not the edge", "device/actuators.c",
             "start & ~actuators->start_held", "start"),
    Mutation(STARTS, "a device's first RPDO may start it", "device/device_receive.c",
             "take_control_words(device, device->has_start_reference)",
             "take_control_words(device, true)"),
    Mutation(STARTS, "a stop leaves a waiting start in the master", "master/buttons.c",
             "release(buttons, bit << START_DISTANCE);", ""),
    Mutation(STARTS, "an interlock does not call off a line's start", "master/interlock.c",
             "em27_sequence_abandon_start(master, master->hindrance);", ""),
    Mutation(STOPS, "a device ignores the stop bit", "device/actuators.c",
             "em27_actuators_stop(actuators, actuators->stop_held);", ""),
    Mutation(STOPS, "a fault leaves the drive running", "device/device_update.c",
             "machine.ready &= ~EM27_ACTUATOR(EM27_DRIVE);", ""),
    Mutation(STOPS, "a co-extruder runs on without its master", "device/device_receive.c",
             "if (stops_without_master(device))", "if (false)"),
    Mutation(STOPS, "a line's stop leaves out the pumps", "master/sequence.c",
             "master->phase < STOP_PUMPS", "master->phase < STOP_HAUL_OFFS"),
    Mutation(INTERLOCK, "the master ignores a fault", "master/interlock.c",
             "strict && believed && em27_reports(device, EM27_FAULT)", "false"),
    Mutation(INTERLOCK, "the master ignores the extruder enable", "master/interlock.c",
             "return EM27_REFUSED_NOT_ENABLED;", ""),
    Mutation(INTERLOCK, "the master ignores a lost device", "master/interlock.c",
             "strict && device->failure != EM27_ACCEPTED", "false"),
    Mutation(INTERLOCK, "the master misses a cause within one cycle", "master/exchange.c",
             "em27_interlock_review(device->master);", ""),
    Mutation(BUMP, "the first RPDO does not carry the echo", "master/set_value.c",
             "em27_ramp_hold(&drive->motion.ramp, echo_of(device));", ""),
    Mutation(BUMP, "a running drive is put back at its configured speed", "master/set_value.c",
             "if (keeps_echo)", "if (false)"),
    Mutation(BUMP, "a haul-off stops without its master", "device/device_receive.c",
             "if (stops_without_master(device))", "if (true)"),
    Mutation(RECOVERY, "a reboot that nobody heard brings no recipe", "master/heartbeats.c",
             "device->watch_sub != 0 && !device->needs_recipe", "false"),
    Mutation(RECOVERY, "the master does not resume after bus-off", "master/master.c",
             "master->bus_off = off;", "master->bus_off = true;"),
    Mutation(RECOVERY, "timers do not survive the clock's wrap", "canopen/protocol.h",
             "now_us - due_us < 0x80000000U", "now_us >= due_us"),
]


def run(*command: object) -> None:
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if result.returncode != 0:
        sys.exit(result.stdout + result.stderr)


def prepare() -> None:
    shutil.rmtree(WORK, ignore_errors=True)
    shutil.copytree(ROOT, SOURCES, ignore=shutil.ignore_patterns(".git", "build", "node_modules"))
    run("cmake", "-S", SOURCES, "-B", WORK / "build", "-G", "Ninja", "-DEM27_TESTS=ON",
        "-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_C_FLAGS_RELEASE=-O1")


def first_failure(rule: str, seeds: int) -> Optional[str]:
    """Builds what is in the copy, and runs it until a rule whose name begins so breaks."""
    run("cmake", "--build", WORK / "build", "--target", "em27_soak")
    for seed in range(1, seeds + 1, BATCH):
        output = subprocess.run([WORK / "build/tests/soak/em27_soak", str(seed), str(BATCH)],
                                stdout=subprocess.PIPE, text=True, check=False).stdout
        if found := re.search(f'seed .* breaks "{rule}.*', output):
            return found[0]
    return None


def is_caught(mutation: Mutation) -> bool:
    path = SOURCES / "src" / mutation.file
    original = path.read_text()
    if original.count(mutation.code) != 1:
        print(f"STALE   {mutation.title}: {mutation.file} does not have its code exactly once")
        return False
    path.write_text(original.replace(mutation.code, mutation.replacement))
    failure = first_failure(mutation.rule, SEEDS)
    path.write_text(original)
    print(f"caught  {mutation.title}\n        {failure}" if failure
          else f"MISSED  {mutation.title}, in {SEEDS} seeds", flush=True)
    return failure is not None


def main() -> int:
    chosen = [each for each in MUTATIONS if all(word in each.title for word in sys.argv[1:])]
    prepare()
    if failure := first_failure("", 40):
        sys.exit(f"it fails with nothing taken out: {failure}")
    caught = sum(is_caught(mutation) for mutation in chosen)
    print(f"{caught} of {len(chosen)} mutations caught")
    return 0 if chosen and caught == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main())
