"""Prints the deepest stack use below main(), from gcc's -fcallgraph-info=su files."""

import re
import sys
from functools import cache
from pathlib import Path

# A call through a pointer may reach any callback that the caller's name allows.
CALLBACKS = {
    "em27_node_notify": ["em27_device_notify"],
    "em27_object_check": ["em27_device_guard"],
    "em27_device_notify": ["notify"],
    "em27_device_guard": ["guard"],
}
SEND = ["ring_send"]

# libgcc and newlib come without figures. Their deepest here, the 64-bit division, takes this.
LIBRARY_BYTES = 48

text = "".join(Path(name).read_text() for name in sys.argv[1:])
frames = {title: int(size) for title, size in
          re.findall(r'node: \{ title: "([^"]+)" label: "[^"]*?\\n(\d+) bytes', text)}
calls: dict[str, set[str]] = {}
for source, target in re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', text):
    calls.setdefault(source, set()).add(target)


def plain_name(title: str) -> str:
    return title.split(":")[-1].split(".")[0]


@cache
def depth(title: str) -> int:
    if title not in frames:
        return LIBRARY_BYTES
    callees = set(calls.get(title, ()))
    if "__indirect_call" in callees:
        callees.remove("__indirect_call")
        wanted = CALLBACKS.get(plain_name(title), SEND)
        callees |= {other for other in frames if plain_name(other) in wanted}
    return frames[title] + max(map(depth, callees), default=0)


print(depth("main") - frames["main"])
