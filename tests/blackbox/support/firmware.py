"""The Cortex-M3 puller under QEMU. It is node 5."""

import fcntl
import subprocess

from support.tool import ROOT, free_port


def start_firmware(start):
    """Builds it and runs it with the fixture `start`. Returns its bus, once QEMU listens."""
    (ROOT / "build").mkdir(exist_ok=True)
    with open(ROOT / "build/firmware.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.run([ROOT / "tools/firmware"], check=True, stdout=subprocess.DEVNULL)
    port = free_port()
    qemu = start("-M", "mps2-an385", "-display", "none", "-monitor", "none", "-nic", "none",
                 "-kernel", ROOT / "build/firmware/puller.elf", "-serial",
                 f"tcp:127.0.0.1:{port},server=on,wait=on,nodelay=on", program="qemu-system-arm")
    qemu.wait_for("waiting for connection")
    return f"slcan://127.0.0.1:{port}"
