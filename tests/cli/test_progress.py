import os
import pty
import sys

from daoi import progress
from daoi.cli import progress as display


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


def test_long_work_draws_bars_on_a_terminal_and_leaves_its_cursor_shown(monkeypatch):
    screen, terminal = pty.openpty()
    monkeypatch.setattr(display, "BAR_AFTER", 0)
    monkeypatch.setenv("TERM", "xterm")
    with open(terminal, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        work()
        print("end", file=stderr, flush=True)
        shown = b""
        while not shown.endswith(b"end\r\n"):
            shown += os.read(screen, 2**16)
    os.close(screen)
    assert "analysing" in shown.decode() and "━" in shown.decode()
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
