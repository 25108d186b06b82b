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
SEEDS = 1000
BATCH = 4

STARTS = "nothing starts uncommanded"
STOPS = "a stop always acts"
INTERLOCK = "an interlock takes two cycles"
BUMP = "no bump"
RECOVERY = "the line recovers"
SPEEDS = "speeds are right"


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
             "withdraw(device, bit << EM27_START_DISTANCE);", ""),
    Mutation(STARTS, "an interlock does not call off a line's start", "master/interlock.c",
             "em27_line_abandon_start(master, master->hindrance);", ""),
    Mutation(STARTS, "the last turn of the screw is a start", "master/extruder.c",
             "extruder->standstill_ms == 0 &&", ""),
    Mutation(STARTS, "a screw that runs down is taken over", "master/master.c",
             "em27_take_over_watch(master);", ""),
    Mutation(STARTS, "a movement outlasts its hold", "master/buttons.c",
             "/ 1000 + hold_ms;", "/ 1000 + 2 * hold_ms;"),
    Mutation(STOPS, "a device ignores the stop bit", "device/actuators.c",
             "em27_actuators_stop(actuators, actuators->stop_held);", ""),
    Mutation(STOPS, "a fault leaves the drive running", "device/device_update.c",
             "machine.ready &= ~EM27_ACTUATOR(EM27_DRIVE);", ""),
    Mutation(STOPS, "a co-extruder runs on without its master", "device/device_receive.c",
             "if (stops_without_master(device))", "if (false)"),
    Mutation(STOPS, "a line's stop leaves out the pumps", "master/sequence.c",
             "    case EM27_PHASE_STOP_PUMPS:\n        return EM27_PUMPS;",
             "        return EM27_PUMPS;\n    case EM27_PHASE_STOP_PUMPS:\n        return 0;"),
    Mutation(STOPS, "a gap drops a stop", "master/buttons.c",
             "buttons->queued = buttons->to_stop & ~CLAMP;",
             "buttons->queued = buttons->to_stop = 0;"),
    Mutation(STOPS, "the line is reported stopped when the time is up", "master/sequence.c",
             "master->phase >= EM27_PHASE_CONFIRM_STOP && is_done",
             "master->phase >= EM27_PHASE_CONFIRM_STOP"),
    Mutation(INTERLOCK, "the master ignores a fault", "master/interlock.c",
             "strict && believed && em27_reports(device, EM27_FAULT)", "false"),
    Mutation(INTERLOCK, "the master ignores the extruder enable", "master/interlock.c",
             "return EM27_REFUSED_NOT_ENABLED;", ""),
    Mutation(INTERLOCK, "the master ignores a lost device", "master/interlock.c",
             "strict && device->trouble != EM27_ACCEPTED", "false"),
    Mutation(INTERLOCK, "the master misses a cause within one cycle", "master/master.c",
             "receive_from_node(master, frame);\n        em27_interlock_review(master);",
             "receive_from_node(master, frame);"),
    Mutation(INTERLOCK, "a status that comes on a change is never read", "master/status.c",
             "!comes_in_time(device, cached)) {\n            em27_channel_schedule",
             "false) {\n            em27_channel_schedule"),
    Mutation(BUMP, "the first RPDO does not carry the echo", "master/set_value.c",
             "em27_gate_take_echo(gate, echo, echo == gate->value);", ""),
    Mutation(BUMP, "a haul-off stops without its master", "device/device_receive.c",
             "if (stops_without_master(device))", "if (true)"),
    Mutation(BUMP, "a start just after a stop is forgotten", "master/extruder.c",
             "extruder->run && extruder->late_stop_ms != 0", "false"),
    Mutation(BUMP, "a wired level falls with its source", "master/wires.c",
             "(bit & PULSES) != 0", "true"),
    Mutation(BUMP, "a new master sends a write-only value's default", "master/boot_binding.c",
             "const bool may_preset =", "const bool may_preset = true ||"),
    Mutation(RECOVERY, "a device that expects a counter in SYNC never gets its way",
             "master/boot_communication.c", "[SYNC_OVERFLOW] = {EM27_INDEX_SYNC_OVERFLOW, 1},",
             "[SYNC_OVERFLOW] = {EM27_INDEX_SYNC_OVERFLOW + 1, 1},"),
    Mutation(RECOVERY, "a device that starts itself can reboot unseen", "master/boot.c",
             "if (abort != 0 || (is_entry ?", "if (true || (is_entry ?"),
    Mutation(RECOVERY, "a reboot brings no recipe", "master/recipe.c",
             "!device->info.confirmed || !device->needs_recipe",
             "!device->info.confirmed || !device->needs_recipe || device->has_rebooted"),
    Mutation(RECOVERY, "the master does not resume after bus-off", "master/master.c",
             "master->bus_off = off;", "master->bus_off = true;"),
    Mutation(RECOVERY, "timers do not survive the clock's wrap", "canopen/protocol.h",
             "due_us - now_us - 1 >= EM27_LONGEST_TIMER_US", "now_us >= due_us"),
    Mutation(RECOVERY, "the frames of a stall look like a second node", "master/duplicate_id.c",
             "master->backlog_ms != 0", "false"),
    Mutation(RECOVERY, "a start that a gap drops is not reported", "master/buttons.c",
             "(unsent & (EM27_STARTS | CLAMP)) | (pressed & EM27_MOVES);",
             "0;\n    buttons->to_run = 0;"),
    Mutation(RECOVERY, "a cut pulse does not wait for a TPDO", "device/device_update.c",
             "status_is_unsent(device) &&", "false &&"),
    Mutation(SPEEDS, "a key press does not wait for a TPDO", "device/device_update.c",
             "status_is_unsent(device) &&", "false &&"),
    Mutation(SPEEDS, "an interlock does not halt a ramp", "master/interlock.c",
             "em27_line_speed_halt(master, now);", ""),
    Mutation(SPEEDS, "a line stop does not halt a ramp", "master/sequence.c",
             "em27_line_speed_halt(master, cause);",
             ""),
    Mutation(SPEEDS, "a ramp runs on in a stall", "master/line_speed.c",
             "em27_ramp_advance(ramp, master->clock.cycle_ms);",
             "em27_ramp_advance(ramp, master->clock.cycle_real_ms);"),
    Mutation(SPEEDS, "the gate lets a set value jump", "master/gate.c",
             "gate->allowed_step + earned", "INT32_MAX"),
    Mutation(SPEEDS, "a ramp does not wait for a drive that is not heard", "master/set_value.c",
             "return runs(device) && (is_unheard || is_stuck);", "return false;"),
    Mutation(SPEEDS, "a reconnect makes the echo the ratio", "master/local_speed.c",
             "    drive->echoed = true;\n    drive->overridden = false;",
             "    drive->has_ratio = false;\n    drive->overridden = false;"),
    Mutation(SPEEDS, "a new master puts a running drive at its recipe", "master/set_value.c",
             "(runs(device) && !has_ramped_down)", "false"),
    Mutation(SPEEDS, "a new 6003h is not taken", "master/set_value.c",
             "!wish->scale_is_in_doubt && set_maximum(device) != drive->ratio.scale", "false"),
    Mutation(SPEEDS, "a late echo is a change at the machine", "master/local_speed.c",
             "if (was_sent_recently(drive, echo))", "if (false)"),
    Mutation(SPEEDS, "a key press counts twice", "master/local_speed.c",
             "return nudge(device, step);", "return nudge(device, 2 * step);"),
    Mutation(SPEEDS, "a new recipe leaves the extruder's ratio", "master/line_speed.c",
             "if (screw != 0)", "if (false)"),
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
