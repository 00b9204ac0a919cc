"""The papers' simulations with their true values, and the coverage study."""

from .activity import activity_network
from .base import System
from .bioprocess import biomanufacturing
from .coverage import Coverage, coverage_study
from .erythroblast import cell_culture
from .queues import mg1k, mm1k, network_instability, queueing_network
from .stock import inventory
from .yields import EngineerToOrder, engineer_to_order

__all__ = [
    "Coverage",
    "EngineerToOrder",
    "System",
    "activity_network",
    "biomanufacturing",
    "cell_culture",
    "coverage_study",
    "engineer_to_order",
    "inventory",
    "mg1k",
    "mm1k",
    "network_instability",
    "queueing_network",
]
