"""The compiled event loops."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bayesuq as bq


def test_the_loops_load_where_no_cache_can_be_written(tmp_path):
    package = Path(bq.__file__).parent
    shutil.copytree(package, tmp_path / "bayesuq", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in place of each folder stops the superuser too, as permissions would not.
    blocked = tmp_path / "bayesuq" / "systems" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    done = subprocess.run(
        [sys.executable, "-c", "from bayesuq.systems import events; print(events.__file__)"],
        cwd=tmp_path,
        env=os.environ | places,
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(tmp_path)), done.stderr
