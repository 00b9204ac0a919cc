import enum
import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import two_inputs

import bayesuq as bq
from bayesuq._arrays import stream


@given(st.lists(st.text() | st.integers(), max_size=3))
def test_plain_purposes_keep_the_streams_of_the_first_release(purpose):
    digest = hashlib.blake2b(repr(tuple(purpose)).encode(), digest_size=16).digest()
    key = np.frombuffer(digest, "<u4").tolist()
    released = np.random.default_rng(np.random.SeedSequence(7, spawn_key=key))
    assert stream(7, *purpose).random() == released.random()


@pytest.mark.parametrize("name", [np.str_("a"), enum.StrEnum("Names", ["a"]).a])
def test_the_type_of_a_name_does_not_change_a_study(name):
    one = two_inputs()["a"]
    assert bq.Study({name: one}, rng=1).ask(50).equals(bq.Study({"a": one}, rng=1).ask(50))
    assert stream(1, name, np.int64(3)).random() == stream(1, "a", 3).random()
