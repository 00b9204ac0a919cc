"""Set up a virtual environment for this checkout, and use it. It needs only Python 3.11 or later.

python run.py example      the first example
python run.py test         the tests; further arguments go to pytest
python run.py lint         ruff, mypy and the direction of imports
python run.py lowest       a smoke test with every dependency at its lowest declared version
python run.py docs         the manual as a site, in docs/_build/html; a warning is an error
python run.py notebooks    execute the notebooks
python run.py experiments  every table and figure; further arguments go to experiments/run_all.py
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
#: Each task's extras, and its commands as arguments of Python.
TASKS = {
    "example": ("", [["-m", "bayesuq", "run", "examples/spares/study.toml"]]),
    "test": ("[test]", [["-m", "pytest", "-n", "2"]]),
    "lint": (
        "[lint]",
        [
            ["-m", "ruff", "check"],
            ["-m", "ruff", "format", "--check"],
            ["-m", "mypy"],
            ["-c", "from importlinter import cli; cli.lint_imports_command()"],
        ],
    ),
    "lowest": ("[dask]", [[".ci/smoke.py"]]),
    # Without -E, a second build would not repeat the warnings of pages that have not changed.
    "docs": ("[docs]", [["-m", "sphinx", "-WEq", "-c", "docs", ".", "docs/_build/html"]]),
    "notebooks": ("[test]", [["-m", "pytest", "-n", "2", "-m", "notebook", "tests/test_docs.py"]]),
    "experiments": (
        "[test]" if "--quick" in sys.argv else "[test,populations]",
        [["experiments/run_all.py"]],
    ),
}


def lowest_versions():
    """Each dependency, Dask included, pinned to its lower bound."""
    import tomllib  # Not at the top, so that an older Python gets as far as the message in main.

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["dask"]
    return [requirement.replace(">=", "==") for requirement in declared]


def environment(extras, pins):
    """The environment's Python, with the package and these extras installed."""
    folder = Path(os.environ.get("BAYESUQ_VENV") or ROOT / ".venv-{}.{}".format(*sys.version_info))
    if pins:  # Old versions get their own environment, which no other task uses.
        folder = folder.with_name(f"{folder.name}-lowest")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256(f"{ROOT}{extras}".encode() + (ROOT / "pyproject.toml").read_bytes())
    done = folder / f"installed-{wanted.hexdigest()[:12]}"
    if not done.exists():
        print(f"Installing into {folder}; the first time takes a minute or two.", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "-q", "-e", f"{ROOT}{extras}"]
        if pins:  # The smoke test imports a small part, so compiling all would be wasted.
            install += ["--no-compile", *pins]
        subprocess.run(install, check=True)
        done.touch()
    return python


def main(task="", *arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"bayesuq needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if task not in TASKS:
        sys.exit(__doc__)
    extras, commands = TASKS[task]
    try:
        python = environment(extras, lowest_versions() if task == "lowest" else [])
        for command in commands:
            subprocess.run([python, *command, *arguments], cwd=ROOT, check=True)
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)


if __name__ == "__main__":
    main(*sys.argv[1:])
