"""Each fuzz target holds on its seeds, so that ./dev fuzz keeps working."""

import subprocess
import sys

from support.tool import BUILD, EM27, PATIENCE, ROOT


def test_each_target_holds_on_its_seeds(tmp_path):
    subprocess.run([sys.executable, ROOT / "tests/fuzz/seeds.py", EM27, tmp_path], check=True)
    targets = [source.stem for source in (ROOT / "tests/fuzz/targets").glob("*.c")]
    assert sorted(targets) == sorted(path.stem for path in tmp_path.glob("*.dict"))
    for target in targets:
        seeds = sorted((tmp_path / target).iterdir())
        result = subprocess.run([BUILD / "tests/fuzz/em27_fuzz", f"--{target}", *seeds],
                                capture_output=True, errors="replace", timeout=PATIENCE)
        assert seeds and result.stdout == f"{len(seeds)} inputs held\n", result.stderr[-3000:]
