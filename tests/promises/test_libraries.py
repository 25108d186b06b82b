"""The programs of programs/, built in each of the ways that the manual gives."""

import os
import subprocess
from pathlib import Path

from released import STORED
from support.tool import PROJECT

PROGRAMS = Path(__file__).parent / "programs"
HEADERS = ("calibration_table can coextruder corrugator device dictionary eds lss master profile "
           "puller store").split()


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600, **options)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def build_and_run(folder, *options):
    run("cmake", "-S", PROGRAMS, "-B", folder, "-G", "Ninja", *options)
    run("cmake", "--build", folder, "-j", "2")
    for program in ["numbers", "devices", "master", "eds"]:
        run(folder / program)
    run(folder / "parameters", STORED / "firmware.parameters")


def test_as_part_of_a_build_and_installed(tmp_path):
    prefix = tmp_path / "prefix"
    build_and_run(tmp_path / "part", f"-DEM27_PROJECT={PROJECT}", "-DEM27_TOOL=OFF",
                  "-DEM27_INSTALL=ON", "-DCMAKE_INSTALL_LIBDIR=lib")
    run("cmake", "--install", tmp_path / "part", "--prefix", prefix)
    build_and_run(tmp_path / "installed", f"-DCMAKE_PREFIX_PATH={prefix}")

    search = {**os.environ, "PKG_CONFIG_LIBDIR": str(prefix / "lib/pkgconfig")}
    for package, program in [("em27-device", "devices"), ("em27-master", "numbers"),
                             ("em27-eds", "eds"), ("em27", "master"), ("em27", "eds")]:
        flags = run("pkg-config", "--cflags", "--libs", package, env=search).split()
        run("cc", PROGRAMS / f"{program}.c", *flags, "-o", tmp_path / program)
        run(tmp_path / program)


def test_a_device_from_the_source_folders(tmp_path):
    for folder in ["canopen", "profile", "device"]:
        (tmp_path / folder).mkdir()
        run("cc", "-std=c11", f"-I{PROJECT}/include", f"-I{PROJECT}/src", "-ffunction-sections",
            "-fdata-sections", "-c", *PROJECT.glob(f"src/{folder}/*.c"), cwd=tmp_path / folder)
    for program in ["devices", "parameters"]:
        run("cc", f"-I{PROJECT}/include", PROGRAMS / f"{program}.c", *tmp_path.glob("*/*.o"),
            "-Wl,--gc-sections", "-o", tmp_path / program)
        run(tmp_path / program, STORED / "firmware.parameters")


def test_each_header_stands_alone():
    run("cc", "-std=c11", "-Wall", "-Wpedantic", "-Werror", "-fsyntax-only", f"-I{PROJECT}/include",
        "-xc", *(PROJECT / f"include/em27/{name}.h" for name in HEADERS))
