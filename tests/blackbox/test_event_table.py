"""An event that has no row in the table, or arguments that do not fit its row, does not compile."""

import re
import subprocess

import pytest

from support.tool import ROOT


def errors_of(source, *flags):
    """Compiles C source, and gives what the compiler says if it refuses it."""
    result = subprocess.run(["cc", "-xc", "-std=c11", "-D_GNU_SOURCE", "-fsyntax-only", *flags,
                             f"-I{ROOT}/include", f"-I{ROOT}/src", f"-I{ROOT}/app", "-"],
                            input=source, text=True, capture_output=True)
    return result.stderr if result.returncode != 0 else ""


def errors_of_event(arguments):
    return errors_of('#include "events/event.h"\n'
                     f"em27_line_event made(void) {{ return em27_event_of({arguments}); }}\n",
                     "-Werror=format")


def test_an_event_with_its_arguments_compiles():
    assert errors_of_event("EM27_EV_LOST") == errors_of_event("EM27_EV_MISSING, 5U") == ""


@pytest.mark.parametrize("arguments, complaint", [
    ("EM27_EV_UNHEARD_OF", "EM27_EV_UNHEARD_OF"),
    ('"lost"', "sentence_of_"),
    ("EM27_EV_MISSING", "format"),
    ('EM27_EV_MISSING, "five"', "format"),
    ("EM27_EV_LOST, 5U", "format"),
])
def test_any_other_event_does_not(arguments, complaint):
    assert complaint in errors_of_event(arguments)


@pytest.mark.parametrize("before", [
    "EM27_EVENT_READY,", "EM27_EVENT_LOST,", "} em27_event_type;"])
def test_a_new_event_of_the_master_needs_a_row(tmp_path, before):
    header = (ROOT / "include/em27/master_events.h").read_text()
    added = ", EM27_EVENT_NEW " if before.startswith("}") else "EM27_EVENT_NEW, "
    (tmp_path / "em27").mkdir()
    (tmp_path / "em27/master_events.h").write_text(
        re.sub(rf"^ *(?={re.escape(before)})", added, header, count=1, flags=re.M))
    source = (ROOT / "app/line/session/master_events.c").read_text()
    assert errors_of(source, "-Werror=switch") == ""
    assert "EM27_EVENT_NEW" in errors_of(source, "-Werror=switch", f"-I{tmp_path}")
