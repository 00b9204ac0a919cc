"""A whole study in one call."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._arrays import Seed
from ..errors import InputError, suggest
from ..inputs.base import Input
from ..result import Result
from ..simulation.contract import Simulator
from .study import Study


def analyze(
    simulator: Simulator,
    inputs: Mapping[str, Input],
    *,
    runs: int | None = None,
    method: str = "bayes",
    procedure: str = "default",
    draws: int | None = None,
    output: str | None = None,
    quantile: float | None = None,
    per: str | None = None,
    rng: Seed = None,
    labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    **options: Any,
) -> Result:
    """From data and a simulator to an interval for the true mean output, in one call.

    Parameters
    ----------
    simulator : callable
        ``simulator(x, rng)`` makes one replication and returns a number, or a dict of numbers and
        of arrays with a fixed length.
        ``x[name]`` is an input: it has ``sample()``, ``sample(n)``, ``mean`` and ``params``.
    inputs : dict
        Each input by name, such as ``{"service": bq.Gamma(times)}``.
    runs : int, optional
        How many replications to make in all. Without it, they go on until simulation error is
        10% of the variance, up to 10,000, and the expected time is shown after the first few.
    method, procedure, draws, rng, labels, units
        As for `Study`.
    output : str, optional
        Which of several outputs to analyse. ``result.study.analyze(name)`` gives the others.
    quantile, per
        As for `Study.analyze`: a quantile of the output, or its ratio to another, in place of its
        mean. The runs are steered for it.
    **options
        Passed to `Study.run`: ``workers``, ``checkpoint``, ``points`` and so on.

    Examples
    --------
    >>> inputs = {"repair": bq.Exponential([2.1, 0.4, 3.3, 1.2, 5.0, 0.9, 2.6, 1.7, 0.3, 2.5])}
    >>> def three_repairs(x, rng):
    ...     return x["repair"].sample(3).sum()
    >>> low, high = bq.analyze(three_repairs, inputs, runs=300, rng=1).interval()
    >>> low < 6 < high
    True
    """
    check_options(options, analyze, Study.run)
    study = Study(
        inputs, method=method, procedure=procedure, draws=draws, rng=rng, labels=labels, units=units
    )
    if any(one.choice() for one in study.inputs.values()):
        raise InputError("With a Decision, use bq.Study(inputs).run(simulator, runs).decide().")
    study.run(simulator, runs, output=output, quantile=quantile, per=per, **options)
    return study.analyze(output, quantile=quantile, per=per)


def check_options(
    options: Mapping[str, Any], call: Callable[..., Any], run: Callable[..., Any]
) -> None:
    """Refuse an option that neither ``call`` takes, nor the ``run`` that it passes them to."""
    parameters = {**inspect.signature(call).parameters, **inspect.signature(run).parameters}
    known = [name for name, one in parameters.items() if one.default is not one.empty]
    for option in options.keys() - set(known):
        seed = option in ("seed", "random_state")
        hint = "Did you mean 'rng'?" if seed else suggest(option, known)
        raise TypeError(f"{call.__name__}() has no option {option!r}. {hint}")
