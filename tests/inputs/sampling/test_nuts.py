"""What the sampler keeps, and how it stops."""

import signal
import threading

import pytest

from bayesuq.inputs.sampling import nuts


def build():
    pm = nuts.pymc()
    with pm.Model() as model:
        a = pm.Normal("a")
        pm.Deterministic("wanted", 2 * a)
        pm.Deterministic("unwanted", 3 * a)
    return model


def test_only_the_named_deterministics_are_stored(rng, monkeypatch):
    nuts.sample(build, build, {}, ["wanted"], 100, rng)
    import nutpie

    used, sample = [], nutpie.sample
    monkeypatch.setattr(nutpie, "sample", lambda one, **k: used.append(one) or sample(one, **k))
    nuts.sample(build, build, {}, ["wanted"], 100, rng)
    assert set(used[0].shapes) == {"a", "wanted"}


def test_ctrl_c_stops_the_sampler(rng):
    nuts.sample(build, build, {}, ["wanted"], 100, rng)
    press = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            press.start()
            nuts.sample(build, build, {}, ["wanted"], 100, rng, tune=500_000)
    finally:
        press.cancel()
        signal.signal(signal.SIGINT, handler)
