"""Nothing that a study starts outlives it."""

import os
import select
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

# The program and a child of its own hold a pipe open, so its end shows that both have gone.
SCRIPT = """
import signal, sys
import bayesuq as bq

signal.signal(signal.SIGHUP, signal.SIG_DFL)
command = bq.Command(["sh", "-c", 'exec > "$0"; sleep 40 & echo started; wait', sys.argv[1]])
study = bq.Study({"a": bq.Exponential([1, 2, 3])}, draws=100, rng=1)
study.run(command, 20, workers=int(sys.argv[2]))
"""


@pytest.mark.parametrize(("name", "workers"), [("SIGHUP", 1), ("SIGKILL", 1), ("SIGTERM", 2)])
def test_a_program_ends_with_its_study(name, workers, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with (
        open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader,
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT, pipe, str(workers)],
            env=os.environ | {"TMPDIR": str(tmp_path)},
            stderr=subprocess.DEVNULL,
        ) as process,
    ):
        try:
            assert select.select([reader], [], [], 60)[0] and b"started" in reader.read()
        finally:
            process.send_signal(getattr(signal, name))
        while True:
            assert select.select([reader], [], [], 15)[0], "the program is still running"
            if reader.read() == b"":
                break
