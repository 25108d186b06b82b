"""Each layer uses only those below it, in the order that docs/architecture.md gives."""

import re
import subprocess

from support.tool import BUILD, ROOT

TABLE = (ROOT / "docs/architecture.md").read_text().split("## Layers")[1].split("\n## ")[0]
LAYERS = re.findall(r"^\| `(\w+)` \|", TABLE, re.M)[::-1]
FREESTANDING = LAYERS[:4]
PUBLIC_HEADERS = {
    "canopen": "can dictionary store lss detail/node detail/sdo_client",
    "profile": "profile",
    "device": "device puller corrugator coextruder calibration_table detail/device",
    "master": "master detail/master detail/identification",
    "eds": "eds",
}
LAYER_OF_HEADER = {f"em27/{name}.h": layer
                   for layer, names in PUBLIC_HEADERS.items() for name in names.split()}


def may_use(layer, other):
    """The two ends of the bus also do without each other, since each is linked alone."""
    return (other in LAYERS and LAYERS.index(other) <= LAYERS.index(layer)
            and (layer, other) not in [("master", "device"), ("eds", "master")])


def sources():
    for layer in LAYERS:
        yield from ((layer, path) for path in (ROOT / "src" / layer).rglob("*.[ch]"))
    for path in (ROOT / "include").rglob("*.h"):
        yield LAYER_OF_HEADER[path.relative_to(ROOT / "include").as_posix()], path


def symbols(layer, selection):
    library = BUILD / ("" if layer in FREESTANDING else f"src/{layer}") / f"libem27_{layer}.a"
    return set(re.findall(r" (em27_\w+)$", subprocess.check_output(
        ["nm", "--extern-only", "--no-sort", selection, library], text=True), re.M))


def test_the_folders_are_the_layers():
    assert sorted(LAYERS) == sorted(path.name for path in (ROOT / "src").iterdir())


def test_includes_lead_down():
    wrong = []
    for layer, path in sources():
        for bracket, name in re.findall(r'^#include ([<"])(.*?)[>"]', path.read_text(), re.M):
            if name.startswith("em27/"):
                # The profile's tables say where in a kind's struct each value lies.
                other = LAYER_OF_HEADER[name]
                allowed = may_use(layer, other) or (
                    (layer, other) == ("profile", "device") and path.is_relative_to(ROOT / "src"))
            elif bracket == '"' or name.split("/")[0] in LAYERS:
                allowed = (path.is_relative_to(ROOT / "src") and ".." not in name
                           and may_use(layer, name.split("/")[0]))
            else:
                allowed = layer not in FREESTANDING or name in (
                    "limits.h", "stdbool.h", "stddef.h", "stdint.h", "string.h")
            if not allowed:
                wrong.append(f"{path.relative_to(ROOT)}: {name}")
    assert wrong == []


def test_symbols_lead_down():
    defined = {layer: symbols(layer, "--defined-only") for layer in LAYERS}
    for layer in LAYERS:
        allowed = set().union(*(defined[other] for other in LAYERS if may_use(layer, other)))
        assert defined[layer] and symbols(layer, "--undefined-only") - allowed == set(), layer


def test_cmake_links_lead_down():
    text = "".join(path.read_text() for path in [ROOT / "CMakeLists.txt",
                                                 *ROOT.glob("src/*/CMakeLists.txt")])
    calls = re.findall(r"(?:_layer\(|target_link_libraries\(em27_)(\w+)([^)]*)\)", text)
    assert {layer for layer, _ in calls} == set(LAYERS)
    assert [(layer, other) for layer, libraries in calls
            for other in re.findall(r"em27(?:_|::)(\w+)", libraries)
            if not may_use(layer, other)] == []
