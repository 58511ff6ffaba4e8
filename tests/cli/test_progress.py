import os
import pty
import select
import sys
import threading
from contextlib import ExitStack, nullcontext

import daoi
from daoi import progress
from daoi.cli import progress as display
from tests.support import field, twin_reports


def work():
    with progress.shown_by(display.Display()):
        for _ in progress.counted("regions", range(2), 2):
            list(progress.counted("analysing", range(4), 4))


def test_short_work_shows_nothing(capsys):
    work()
    assert capsys.readouterr().err == ""


def test_long_work_writes_plain_lines_to_a_log(capsys, monkeypatch):
    monkeypatch.setattr(display, "LINE_EVERY", 0)
    work()
    assert "\nregions: 50%, analysing: 75%\n" in capsys.readouterr().err


def test_a_busy_step_draws_a_bar_on_a_terminal_that_gives_way_to_messages_and_leaves_the_cursor_shown(monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setattr(display, "BAR_AFTER", 0)
    monkeypatch.setenv("TERM", "xterm")

    def shown_up_to(text):
        shown = b""
        while text.encode() not in shown:
            assert select.select([screen], [], [], 30)[0], shown
            shown += os.read(screen, 2**16)
        return shown

    with open(terminal, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        with progress.shown_by(bars := display.Display()), progress.stage("fitting") as report:
            shown = shown_up_to("fitting")
            with bars.cleared():
                print("a message", file=stderr, flush=True)
            assert b"\x1b[2Ka message" in shown_up_to("a message")
            report(0.5)
            shown_up_to("50%")
        print("end", file=stderr, flush=True)
        shown += shown_up_to("end\r\n")
    os.close(screen)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")


def test_the_drawing_goes_on_when_the_first_of_two_overlapping_stages_ends(monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(display, "DRAW_EVERY", 0.01)
    bars, drawn = display.Display(), threading.Event()
    bars._draw = lambda: [stage.name for stage in bars.open] == ["second"] and drawn.set()
    with ExitStack() as first:
        first.enter_context(bars("first"))
        with bars("second"):
            first.close()
            assert drawn.wait(30)


def test_every_step_of_a_run_with_no_flags_is_a_stage(tmp_path):
    names = set()
    twin_reports(0, 200).to_csv(tmp_path / "obs.csv", index=False)
    with progress.shown_by(lambda name: names.add(name) or nullcontext(lambda _: None)):
        daoi.analyse(field(), tmp_path / "obs.csv", output=tmp_path / "an.nc")
    assert names >= {"reading", "comparing", "fitting", "trying models", "checking", "solving", "analysing", "writing"}
