import io
import sys
import threading

from bayesuq.inputs.sampling import nuts, waiting


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.shown = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.shown.set()


def test_compiling_is_shown_in_a_terminal_and_then_wiped(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(waiting, "DELAY", 0.0)
    assert nuts.cached(None, lambda: terminal.shown.wait(60))
    assert terminal.getvalue().startswith("\rCompiling a model: ")
    assert terminal.getvalue().endswith(" \r")


def test_a_log_file_gets_nothing(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "DELAY", 0.0)
    nuts.cached(None, lambda: threading.Event().wait(0.05))
    assert capsys.readouterr().err == ""
