"""The value of information as a table, and the observations that are worth their cost."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from ..._arrays import Array
from ...design.space import Space
from ...errors import InputError
from ..purchases import check_amount, check_costs
from .information import Information, Value, value_of_choosing

ALL, PERFECT = "(all)", "perfect"
#: An input's counts are tried in steps of this factor, up to this multiple of those at hand.
_STEP, _MOST_MULTIPLE = 1.25, 1000
#: The plan that normal theory finds is tried again with each count multiplied by these.
_ADJUSTMENTS = (0.0, 0.6, 1.5)
#: The prices of variance along which a first plan is sought, and the most rounds of improvement.
_PRICES, _ROUNDS = 40, 4
Plan = dict[str, int]


def value_table(information: Information, counts: list[int], errors: bool) -> pd.DataFrame:
    """The table of `Comparison.value_of_information`."""
    space, counts = information.space, list(dict.fromkeys(counts))
    measurable = [name for name in space.blocks if not _lacks_data(space, name)]
    everything, unknown = information.of_everything(), Value(np.nan, np.nan)
    rows = {}
    for name in space.blocks:
        perfect = _at_most(information.of_input(name), everything)
        rows[name] = [perfect] + [
            _at_most(information.of_data({name: n}), perfect) if name in measurable else unknown
            for n in counts
        ]
    rows[ALL] = [everything]
    for column, n in enumerate(counts, 1):
        joint = _at_most(information.of_data(dict.fromkeys(measurable, n)), everything)
        alone = max((rows[name][column].value for name in measurable), default=0.0)
        some = not space.uncertain or space.uncertain.keys() & set(measurable)
        rows[ALL].append(Value(max(joint.value, alone), joint.error) if some else unknown)
    index, columns = pd.Index(list(rows), name="input"), [PERFECT, *counts]
    table = pd.DataFrame([[v.value for v in row] for row in rows.values()], index, columns)
    if errors:
        for column, label in enumerate(columns):
            table[f"{label}_se"] = [row[column].error for row in rows.values()]
    return table


def _at_most(found: Value, limit: Value) -> Value:
    """Knowing less is never worth more, though two estimates can come out that way."""
    return Value(min(found.value, limit.value), found.error)


def _lacks_data(space: Space, name: str) -> bool:
    return name in space.uncertain and bool(np.isnan(space.blocks[name].effective_observations))


def check_prices(names: list[str], costs: object, unit_value: object) -> None:
    """Refuse prices that cannot be right, whatever the result."""
    check_costs(names, costs)
    check_amount("unit_value", unit_value)


def best_purchase(information: Information, costs: Mapping[str, float]) -> tuple[Plan, Value]:
    """The observations whose value most exceeds their cost, and that value; none if none pay.

    Costs are in the output's units. A few observations seldom change a choice, so a plan can pay
    where each small step towards it does not. The search therefore starts from whole plans.
    """
    space = information.space
    if lacking := [name for name in costs if _lacks_data(space, name)]:
        raise InputError(
            f"Observations of {lacking} cannot be valued, since the number behind their draws is "
            "unknown. Leave them out of costs, and set the price of settling them against the "
            'column "perfect" of value_of_information; or give observations=n to bq.Uncertain '
            "or bq.Posterior."
        )
    ceiling = information.of_everything().value
    costs = {name: c for name, c in costs.items() if name in space.uncertain and c < ceiling}
    if not costs:
        return {}, Value(0.0, 0.0)

    def price(plan: Plan) -> float:
        return sum(costs[name] * extra for name, extra in plan.items())

    search = _Search(information, costs, ceiling)
    plan = max((search.improved(start) for start in search.starts()), key=search.net)
    plan = _improved(
        plan,
        lambda _, extra: {round(factor * extra) for factor in _ADJUSTMENTS},
        lambda trial: information.of_data(trial).value - price(trial),
        rounds=1,
    )
    value = information.of_data(plan)
    if value.value <= price(plan):
        return {}, Value(0.0, 0.0)
    return {name: extra for name, extra in plan.items() if extra}, value


class _Search:
    """The net value of plans by normal theory, which is quick. An empty plan is never chosen."""

    def __init__(self, information: Information, costs: Mapping[str, float], ceiling: float):
        self.information, self.costs = information, costs
        self.inputs = {name: information.inputs[name] for name in costs}
        self.counts = {}
        for name, one in self.inputs.items():
            most = min(ceiling / costs[name], _MOST_MULTIPLE * one.observations)
            steps = np.arange(int(np.log(max(most, 1)) / np.log(_STEP)) + 1)
            self.counts[name] = np.unique(np.round(_STEP**steps)).astype(int).tolist()
        self._latest: dict[str, tuple[int, Array]] = {}

    def net(self, plan: Plan) -> float:
        plan = {name: extra for name, extra in plan.items() if extra}
        if not plan:
            return -np.inf
        for name, extra in plan.items():
            if name not in self._latest or self._latest[name][0] != extra:
                self._latest[name] = extra, self.inputs[name].by_normal_theory(extra)
        gains = self.information.mean + sum(self._latest[name][1] for name in plan)
        gains += self.information.interactions(plan)[: len(gains)]
        return value_of_choosing(gains) - sum(
            self.costs[name] * extra for name, extra in plan.items()
        )

    def starts(self) -> list[Plan]:
        """The best plan of one input, and the best of those that buy variance most cheaply."""
        alone = [{name: extra} for name, counts in self.counts.items() for extra in counts[::2]]
        held = np.array([one.observations for one in self.inputs.values()])
        variances = np.array([one.effect.var(axis=0).sum() for one in self.inputs.values()])
        totals = np.sqrt(variances * held / np.array(list(self.costs.values())))
        most = np.array([counts[-1] for counts in self.counts.values()])
        if not totals.any():
            return [max(alone, key=self.net)]
        first = (held + 1)[totals > 0] / totals[totals > 0]
        scales = first.min() * np.geomspace(1, _MOST_MULTIPLE, _PRICES)
        extras = np.clip(np.outer(scales, totals) - held, 0, most).round().astype(int)
        spread = [dict(zip(self.inputs, row, strict=True)) for row in extras.tolist()]
        return [max(plans, key=self.net) for plans in (alone, spread)]

    def improved(self, plan: Plan) -> Plan:
        start = dict.fromkeys(self.inputs, 0) | plan
        return _improved(start, lambda name, _: [0, *self.counts[name]], self.net, _ROUNDS)


def _improved(
    plan: Plan,
    options: Callable[[str, int], Iterable[int]],
    net: Callable[[Plan], float],
    rounds: int,
) -> Plan:
    """The plan after each input in turn has taken the best of its options."""
    best = net(plan)
    for _ in range(rounds):
        before = plan
        for name in before:
            for extra in sorted(set(options(name, plan[name])) - {plan[name]}):
                if (value := net(trial := plan | {name: extra})) > best:
                    plan, best = trial, value
        if plan == before:
            break
    return plan
