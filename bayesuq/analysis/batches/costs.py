"""The cost of a batch."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.containers import is_number


def amount(setting: str, value: Any, *, positive: bool = False) -> float:
    """A setting as a finite number that is not negative."""
    real = is_number(value) and not isinstance(value, bool)
    if not real or not 0 <= float(value) < np.inf or (positive and value == 0):
        limit = "above 0" if positive else "of 0 or more"
        raise InputError(f"{setting} must be a finite number {limit}; got {value!r}.")
    return float(value)


@dataclass(frozen=True)
class BatchCosts:
    """The cost model of Akcay and Martagan (2017). Call it with a quantity and yields.

    Starting ``q`` units at yield ``y`` costs ::

        unit q + shortage (demand - q y)+ - (1 - discount) price min((q y - demand)+, max_surplus)

    Parameters
    ----------
    demand : float
        Good units ordered.
    unit : float
        The cost of starting one unit.
    shortage : float
        The cost of each unit of demand that is not met, lost revenue included.
    price : float
        The full price of a good unit. By default a surplus earns nothing.
    discount : float
        The fraction taken off the price of a surplus unit.
    max_surplus : float, optional
        The most surplus units that the customer takes. The default is no limit.

    Examples
    --------
    >>> costs = bq.BatchCosts(demand=20, unit=1, shortage=50)
    >>> costs(40, [0.4, 0.6])
    array([240.,  40.])
    """

    demand: float
    _: KW_ONLY
    unit: float
    shortage: float
    price: float = 0.0
    discount: float = 0.0
    max_surplus: float = np.inf

    def __post_init__(self) -> None:
        for name in (one.name for one in fields(self)):
            value = getattr(self, name)
            if name == "max_surplus" and (value is None or value == np.inf):
                value = np.inf
            else:
                value = amount(name, value, positive=name in ("demand", "unit"))
            object.__setattr__(self, name, value)
        if self.discount > 1:
            raise InputError(
                f"discount is a fraction from 0 to 1, such as 0.25 for 25%; got {self.discount:g}."
            )

    @property
    def resale(self) -> float:
        """What one surplus unit earns."""
        return (1 - self.discount) * self.price if self.max_surplus else 0.0

    def __call__(self, quantity: Any, yields: Any) -> Any:
        surplus = np.multiply(quantity, yields) - self.demand
        earned = self.resale * np.clip(surplus, 0, self.max_surplus)
        return np.multiply(self.unit, quantity) + self.shortage * np.maximum(-surplus, 0) - earned
