"""Outputs that are arrays, from every kind of simulator."""

import sys

import numpy as np
import pandas as pd
import pytest

import bayesuq as bq
from bayesuq.simulation.outputs import BadOutput, read_many, read_one, representatives


def study():
    return bq.Study({"a": bq.Known("exponential", rate=1)}, rng=1)


@pytest.mark.parametrize(
    ("returned", "names"),
    [
        ({"q": [1, 2]}, ["q[0]", "q[1]"]),
        (np.array([1, 2]), ["output[0]", "output[1]"]),
        ({"q": pd.Series([1, 2], [9, 10])}, ["q[9]", "q[10]"]),
        ({"q": {"am": 1, "pm": 2.0}}, ["q[am]", "q[pm]"]),
        ({"q": np.array([[1], [2]])}, ["q[0,0]", "q[1,0]"]),
        ({"q": pd.DataFrame({"x": [1], "y": [2]}, ["r"])}, ["q[r,x]", "q[r,y]"]),
        (pd.Series({"wait": 1, "cost": 2}), ["wait", "cost"]),
        ({"wait": np.array([1]), "q": [2]}, ["wait", "q[0]"]),
    ],
)
def test_elements_get_names(returned, names):
    assert read_one(returned) == dict(zip(names, [1, 2], strict=True))


def test_a_vectorised_array_has_a_row_a_run():
    values = np.arange(6).reshape(3, 2)
    outputs = read_many({"q": values, "r": pd.DataFrame(values, columns=["am", "pm"])}, 3)
    assert list(outputs) == ["q[0]", "q[1]", "r[am]", "r[pm]"]
    assert outputs["q[1]"].tolist() == outputs["r[pm]"].tolist() == [1, 3, 5]
    with pytest.raises(BadOutput, match="a row a replication"):
        read_many({"q": values.T}, 3)


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ([1.0, 2.0, 3.0], "for each customer"),
        ({"q": []}, "0 values for 'q'"),
        ({"q": np.ones(5000)}, "5,000 values for 'q'.*for each customer"),
        ({"q": [[1], [1, 2]]}, "unequal length"),
        ({"q": [1, None]}, "not all numbers"),
        ({"q": pd.Series([1, 2], ["a", "a"])}, r"'q\[a\]' twice"),
        ({"q": [1, 2], "q[0]": 3}, r"'q\[0\]' twice"),
    ],
)
def test_what_is_no_array_is_refused(returned, words):
    with pytest.raises(BadOutput, match=words):
        read_one(returned)


def test_an_array_must_not_change():
    with pytest.raises(bq.InputError, match=r"length of 'waits' is .* for each customer"):
        study().run(lambda x, rng: {"waits": x["a"].sample(rng.integers(1, 9))}, 50)
    with pytest.raises(bq.InputError, match="same labels"):
        study().run(lambda x, rng: {"q": pd.Series([1], [rng.integers(9)])}, 50)


def test_an_array_is_not_taken_for_one_number():
    done = study().run(lambda x, rng: x["a"].sample(3), 100)
    with pytest.warns(bq.errors.AmbiguityWarning, match="for each customer"):
        assert done.analyze().output == "output[0]"
    with pytest.raises(bq.InputError, match=r"is an array.*'output\[0\]' to 'output\[2\]'"):
        done.analyze("output")
    with pytest.raises(bq.InputError, match="The elements of 'output'"):
        done.analyze("output[3]")


def test_a_command_prints_a_list():
    command = bq.Command([sys.executable, "-S", "-c", """print('{"q": [1, {seed}]}')"""])
    runs = study().run(command, 12).runs()
    assert (runs["q[1]"] == runs["seed"].astype(float)).all()


def test_tell_takes_arrays_in_cells_or_in_columns():
    told = study()
    todo = told.ask(12)
    first = todo[:6].assign(q=[np.array([run, 1]) for run in range(6)])
    with pytest.raises(bq.InputError, match="length of 'q'"):
        told.tell(first.assign(q=[[1] * (1 + run) for run in range(6)]))
    told.tell(first)
    told.tell(todo[6:11].assign(**{"q[0]": range(6, 11), "q[1]": 1}))
    assert told.runs()["q[0]"].dropna().tolist() == list(range(11))


def test_one_array_does_not_capture_the_steering():
    queue = [f"q[{hour}]" for hour in range(24)]
    assert representatives([*queue, "wait", "cost"], 4) == ["q[6]", "q[18]", "wait", "cost"]
    assert representatives(queue, 4) == ["q[3]", "q[9]", "q[15]", "q[21]"]
    assert representatives("abcde", 4) == list("abcd")
    assert representatives([], 4) == []
