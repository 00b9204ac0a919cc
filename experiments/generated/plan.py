"""The groups that a seed is to fall in, and the inputs that follow from them."""

from copy import copy

import numpy as np

from .kinds import KINDS, MOST_PARAMETERS, MOST_SLOW_INPUTS, Kind
from .sources import Source, log_uniform

GROUPS = {
    "shape": ("sum", "product", "max", "min", "threshold", "difference", "queue", "cost"),
    "family": (*KINDS, "mixed"),
    "inputs": ("1", "2-4", "5-10", "11-20"),
    "data": ("5-9", "10-29", "30-99", "100-200"),
    "noise": ("none", "low", "moderate", "overwhelming"),
    "balance": ("equal", "unequal"),
    "runs": ("200-499", "500-1999", "2000-5000"),
}
# Each group steps round a circle by an irrational angle (a Kronecker sequence). These primes
# fill every pair of groups evenly over a few hundred seeds.
STEPS = np.sqrt([67, 241, 367, 7, 59, 379, 109]) % 1
# A lone input is of one family, so this share of the others makes half of all problems so.
ONE_FAMILY = 1 / 3
# Kinds that cannot fill the largest problems make up for it in the rest.
CATCH_UP = 1.4
UNEVEN_DATA = 0.3  # The share of problems whose inputs differ in their number of observations.


def bounds(label: str) -> tuple[int, int]:
    ends = label.split("-")
    return int(ends[0]), int(ends[-1])


def planned_groups(seed: int) -> dict[str, str]:
    """The label of each group. Only what cannot exist ties one group to another."""
    position = dict(zip(GROUPS, (0.5 + seed * STEPS) % 1, strict=True))
    groups = {name: labels[int(position[name] * len(labels))] for name, labels in GROUPS.items()}
    fewest = bounds(groups["inputs"])[0]
    place = position["family"] / (1 if fewest == 1 else ONE_FAMILY)
    if place >= 1:
        return groups | {"family": "mixed"}
    largest = bounds(GROUPS["inputs"][-1])[0]
    kinds = [one for one in KINDS.values() if one.most_inputs >= fewest]
    edges = np.cumsum([k.weight * (CATCH_UP if k.most_inputs < largest else 1) for k in kinds])
    chosen = kinds[np.searchsorted(edges, place * edges[-1], side="right")]
    sizes = [one for one in GROUPS["data"] if bounds(one)[0] >= chosen.fewest_observations]
    return groups | {"family": chosen.name, "data": sizes[int(position["data"] * len(sizes))]}


def whole_number(label: str, rng: np.random.Generator, most: float = np.inf) -> int:
    """A number in a labelled range, uniform in its logarithm."""
    low, high = bounds(label)
    return int(log_uniform(rng, low, min(high, most) + 1))


def _mixed_kinds(count: int, observations: int, rng: np.random.Generator) -> list[Kind]:
    kinds: list[Kind] = []
    while len(kinds) < count:
        # Each later input is left two parameters.
        room = MOST_PARAMETERS - sum(k.parameters for k in kinds) - 2 * (count - len(kinds) - 1)
        slow_allowed = sum(k.slow for k in kinds) < MOST_SLOW_INPUTS
        allowed = [
            one
            for one in KINDS.values()
            if one.parameters <= room
            and one.fewest_observations <= observations
            and (slow_allowed or not one.slow)
            and kinds != [one]  # The first two differ.
        ]
        weights = np.array([one.weight for one in allowed])
        kinds.append(allowed[rng.choice(len(allowed), p=weights / weights.sum())])
    return [kinds[i] for i in rng.permutation(count)]


def draw_inputs(
    groups: dict[str, str], rng: np.random.Generator
) -> tuple[dict[str, Source], dict[str, int]]:
    """Each input's true distribution, and its number of observations."""
    fewest = whole_number(groups["data"], rng)
    if groups["family"] == "mixed":
        kinds = _mixed_kinds(whole_number(groups["inputs"], rng), fewest, rng)
    else:
        only = KINDS[groups["family"]]
        kinds = [only] * whole_number(groups["inputs"], rng, only.most_inputs)
    spare = (MOST_PARAMETERS - sum(one.parameters for one in kinds)) // len(kinds)
    sources: dict[str, Source] = {}
    last: dict[str, Source] = {}
    for i, one in enumerate(kinds):
        if groups["balance"] == "unequal" or one.name not in last:
            last[one.name] = one.draw(rng, log_uniform(rng, 0.01, 1000), one.parameters + spare)
        sources[f"x{i}"] = copy(last[one.name])  # Each settles on a truth of its own.
    sizes = np.full(len(kinds), fewest)
    if rng.random() < UNEVEN_DATA:
        most = bounds(GROUPS["data"][-1])[1]
        sizes[1:] = np.minimum(most, fewest * 6 ** rng.random(len(kinds) - 1))
    return sources, dict(zip(sources, rng.permutation(sizes).tolist(), strict=True))
