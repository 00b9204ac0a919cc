import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_ends

import bayesuq as bq
from bayesuq.cli import main
from bayesuq.cli.studyfile import StudyFile

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = """
simulator = "model.py:simulate"
runs = 200
seed = 1

[inputs.service]
family = "normal"
file = "service.csv"
column = "minutes"
"""
MINUTES = [4.5, 6.25, 5.0, 7.5, 3.75, 5.5]
EXACT = stats.t(5, np.mean(MINUTES), stats.sem(MINUTES)).cdf


@pytest.fixture
def study(tmp_path):
    (tmp_path / "model.py").write_text(
        "def simulate(x, rng):\n    print('noise')\n    return x['service'].mean\n"
    )
    (tmp_path / "service.csv").write_text(
        "Minutes ;n\n" + "".join(f"{m};1\n".replace(".", ",") for m in MINUTES)
    )
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8-sig")
    return tmp_path / "study.toml"


def printed(capsys, *arguments):
    capsys.readouterr()
    assert main([str(argument) for argument in arguments]) == 0
    return capsys.readouterr().out


def test_the_example_matches_the_erlang_loss_formula(capsys, rng):
    answer = json.loads(printed(capsys, "run", EXAMPLES / "spares" / "study.toml", "--json"))
    load = 72 * (rng.gamma(12, 1 / 1297, 400_000) + rng.gamma(24, 1 / 1539, 400_000))
    terms = [load**n / math.factorial(n) for n in range(4)]
    loss = terms[-1] / sum(terms)
    assert_ends(answer["interval_uncalibrated"], lambda ends: (loss[:, None] <= ends).mean(axis=0))
    assert 2936 < sum(row["cost"] for row in answer["plan"].values()) <= 3000


def test_json_stays_clean_when_workers_print(study):
    command = [sys.executable, "-m", "bayesuq", "run", study, "--json", "--workers", "2"]
    assert_ends(
        json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["interval"],
        EXACT,
    )


def test_a_checkpoint_is_analysed_without_the_simulator(study, capsys):
    saved = study.with_name("runs.bayesuq")
    first = printed(
        capsys, "run", study, "--checkpoint", saved, "--report", study.with_name("r.html")
    )
    study.with_name("model.py").unlink()
    assert "95% interval" in first and printed(capsys, "analyze", saved) == first
    assert study.with_name("r.html").stat().st_size > 10_000


def test_ask_and_tell_with_spreadsheet_files(study, capsys):
    todo, rest = study.with_name("todo.csv"), study.with_name("rest.csv")
    printed(capsys, "ask", study, todo)
    assert main(["ask", str(study), str(todo)]) == 2  # It could hold outputs by now.
    done = pd.read_csv(todo).assign(y=lambda d: d["service.mean"]).rename(columns=str.upper)
    done[:150].to_csv(todo, sep=";", decimal=",", index=False, encoding="utf-16")
    assert "50 runs are still open" in printed(capsys, "tell", study, todo)
    printed(capsys, "ask", study, rest)
    pd.read_csv(rest).assign(y=lambda d: d["service.mean"]).to_csv(rest, index=False)
    printed(capsys, "tell", study, rest)
    assert_ends(json.loads(printed(capsys, "analyze", study, "--json"))["interval"], EXACT)


def test_tell_takes_the_flags_that_its_messages_name(study, capsys):
    todo, book = study.with_name("todo.csv"), study.with_name("done.xlsx")
    printed(capsys, "ask", study, todo)
    done = pd.read_csv(todo)[["run"]].assign(y=1.5)
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        done[:50].to_excel(writer, sheet_name="first", index=False)
        done[50:].to_excel(writer, sheet_name="second", index=False)
        writer.sheets["first"].row_dimensions[3].hidden = True
    assert main(["tell", str(study), str(book)]) == 2
    assert "as in --sheet 'first'" in capsys.readouterr().err
    assert main(["tell", str(study), str(book), "--sheet", "first"]) == 0
    said = capsys.readouterr()
    assert "150 runs are still open" in said.out and "--no-hidden" in said.err

    todo.write_text("run,y\n50,1.5\n51,crashed\n52,2.5\n")
    assert main(["tell", str(study), str(todo)]) == 2
    assert capsys.readouterr().err.endswith("Correct it, or write NA if it is missing.\n")


def test_a_command_as_the_simulator(study, capsys):
    command = json.dumps(
        [sys.executable, "-S", "-c", "import sys; print(sys.argv[1])", "{service.mean}"]
    )
    study.write_text(
        STUDY.replace(
            'simulator = "model.py:simulate"', f"command = {command}\ntimeout = 30"
        ).replace("200", "24")
    )
    assert_ends(json.loads(printed(capsys, "run", study, "--json"))["interval"], EXACT)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("runs", "rnus", "Did you mean 'runs'"),
        ("column", "colunm", "Did you mean 'column'"),
        ("family", "famliy", "Did you mean 'family'"),
        ('"normal"', '"nromal"', "Did you mean 'normal'"),
        ('"minutes"', '"minute"', "Minutes"),
        ("service.csv", "missing.csv", "missing.csv"),
        (":simulate", ":simulat", "Did you mean 'simulate'"),
        ("model.py", "modle.py", "Did you mean 'model.py'"),
        ("200", '"many"', "runs must be a number"),
        ("200", "2", "too few"),
        ("= 1", "= = 1", "not valid TOML"),
        ('"minutes"', '"minutes"\nworkers = 2', "Move it above"),
        ('"minutes"', '"n"', "Input 'service'"),
        ("seed = 1", "budget = 5", "cost = "),
    ],
)
def test_mistakes_get_one_clear_line(study, capsys, old, new, words):
    study.write_text(STUDY.replace(old, new))
    assert main(["run", str(study)]) == 2
    out, error = capsys.readouterr()
    assert out == "" and words in error and error.count("\n") == 1


def test_a_failing_simulator_shows_its_line_and_seed(study, capsys):
    study.with_name("model.py").write_text("def simulate(x, rng):\n    return 1 / 0\n")
    assert main(["run", str(study)]) == 1
    error = capsys.readouterr().err
    assert all(word in error for word in ("seed", "service: mean=", "line 2", "ZeroDivisionError"))


def test_every_kind_of_input_can_be_named(tmp_path, rng):
    table = pd.DataFrame(rng.gamma(9, 1, (200, 2)), columns=["rate", "b"]).assign(
        t=np.arange(200) ** 2
    )
    table.to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "own.py").write_text("import bayesuq as bq\ndef make():\n    return bq.Known(2)\n")
    (tmp_path / "s.toml").write_text(
        """
        [inputs]
        copula.family = "copula"
        copula.file = "d.csv"
        copula.marginals = { rate = "gamma", z = { family = "normal", column = "b" } }
        joint = { family = "multivariate normal", file = "d.csv", columns = ["rate", "b"] }
        raw = { family = "empirical", file = "d.csv", column = "t", gaps = true }
        draws = { family = "posterior", file = "d.csv", distribution = "poisson", observations = 7 }
        prior = { family = "poisson", data = [1, 2], prior = {name = "Gamma", alpha = 1, beta = 2} }
        kinds = { family = "categorical", data = ["a", "a"], categories = ["a", "b"] }
        fixed = { family = "known", value = 3 }
        own = { python = "own.py:make" }
        q = { family = "decision", low = 0, high = 9 }
        """
    )
    inputs = bq.Study(StudyFile.read(tmp_path / "s.toml").inputs()).inputs
    for name in ("copula", "joint"):
        assert inputs[name].recorded == pytest.approx(table[["rate", "b"]].to_numpy())
    assert inputs["raw"].recorded[:3].tolist() == [1, 3, 5]
    assert (inputs["draws"].parameters, inputs["draws"].observations) == (("rate",), 7)
    assert inputs["prior"].conjugate().rate == 4 and isinstance(inputs["own"], bq.Known)


def test_batch_size_is_a_subcommand(tmp_path, capsys):
    runs = shutil.copy(EXAMPLES / "batch_size" / "runs.csv", tmp_path)
    options = [
        "--percent",
        "--demand",
        "200",
        "--unit",
        "1",
        "--shortage",
        "50",
        "--method",
        "mle",
        "--json",
    ]
    fit = bq.BetaRegression(bq.read_data(runs), percent=True, features=[]).fit("mle")
    expected = bq.size_batch(fit, bq.BatchCosts(200, unit=1, shortage=50)).quantity
    assert json.loads(printed(capsys, "batch-size", runs, *options))["quantity"] == pytest.approx(
        expected
    )


def test_raising_runs_adds_the_difference(study, capsys):
    for runs in (200, 300, 300):
        study.write_text(STUDY.replace("200", f'{runs}\ncheckpoint = "c"'))
        assert main(["run", str(study), "--json"]) == 0
        out, simulated = capsys.readouterr()
        assert json.loads(out)["runs"] == runs
    assert simulated == ""


def test_ask_gives_the_weights_of_an_empirical_input(study, capsys):
    study.write_text(STUDY.replace("normal", "empirical"))
    printed(capsys, "ask", study, study.with_name("t.csv"))
    todo, weights = (pd.read_csv(study.with_name(name)) for name in ("t.csv", "t-service.csv"))
    means = (weights["value"] * weights["weight"]).groupby(weights["resample"]).sum()
    assert means[todo["service.resample"]].to_numpy() == pytest.approx(todo["service.mean"])
