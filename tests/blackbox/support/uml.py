"""Runs tests under user-mode Linux: a real kernel with SocketCAN that needs no privileges.

The guest sees this computer's files, read-only, and has no network but its own loopback."""

import fcntl
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support.tool import BUILD, ROOT

HOME = ROOT / "build" / "uml"
MODULES = ["can", "can-raw", "can-dev", "vcan", "slcan", "sch_plug"]
PATIENCE = 900

INIT = """#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/dev/shm PYTHONDONTWRITEBYTECODE=1 LANG=C.UTF-8
export EM27_BUILD={build} CAN_MODULES={modules}
busybox mount -t proc proc /proc
busybox mount -t sysfs sysfs /sys
busybox mount -t devtmpfs devtmpfs /dev
busybox mkdir -p /dev/pts /dev/shm /dev/results
busybox mount -t devpts devpts /dev/pts
busybox mount -t tmpfs tmpfs /dev/shm
busybox mount -t hostfs hostfs /dev/results -o {results}
for module in {names}; do busybox insmod "$CAN_MODULES/$module.ko"; done
busybox ip link set lo up
cd {root}
{command} </dev/null >/dev/results/output 2>&1
echo $? >/dev/results/status
busybox sync
busybox poweroff -f
"""


def fetch_kernel():
    """Keeps the kernel and a few modules of Debian's package, which need not be installed."""
    HOME.mkdir(parents=True, exist_ok=True)
    with open(HOME / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if (HOME / "linux.uml").exists():
            return
        with tempfile.TemporaryDirectory(dir=HOME) as folder:
            fetched = subprocess.run(["apt-get", "download", "user-mode-linux"], cwd=folder,
                                     capture_output=True, text=True)
            assert fetched.returncode == 0, fetched.stderr + "Try 'sudo apt-get update' first."
            subprocess.run(["dpkg", "-x", next(Path(folder).glob("*.deb")), folder], check=True)
            for name in [*(module + ".ko" for module in MODULES), "linux.uml"]:
                shutil.move(next(Path(folder).rglob(name)), HOME / name)


def run_in_kernel(tests, folder, *options):
    """Runs pytest on a file in the guest, and fails with its output unless all passes."""
    fetch_kernel()
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", str(tests), *options]
    init = folder / "init"
    init.write_text(INIT.format(
        build=shlex.quote(str(BUILD.resolve())), modules=shlex.quote(str(HOME)), results=folder,
        names=" ".join(MODULES), root=shlex.quote(str(ROOT)), command=shlex.join(command)))
    init.chmod(0o755)
    console = subprocess.run(
        ["timeout", "--kill-after=5", str(PATIENCE), HOME / "linux.uml", "mem=512M", "ro",
         "rootfstype=hostfs", "rootflags=/", f"init={init}", f"uml_dir={folder}", "con=null",
         "con0=null,fd:1"],
        stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace",
        start_new_session=True, env={**os.environ, "TMPDIR": "/dev/shm"})
    output = (folder / "output").read_text() if (folder / "output").exists() else ""
    assert (folder / "status").exists(), output + console.stdout[-3000:] + console.stderr
    assert (folder / "status").read_text() == "0\n", output
    return output
