"""The papers' simulations with their true values, and the coverage study."""

from .activity import activity_network
from .base import System
from .bioprocess import biomanufacturing
from .coverage import Coverage, coverage_study
from .queues import mg1k, mm1k, network_instability, queueing_network
from .stock import inventory

__all__ = [
    "Coverage",
    "System",
    "activity_network",
    "biomanufacturing",
    "coverage_study",
    "inventory",
    "mg1k",
    "mm1k",
    "network_instability",
    "queueing_network",
]
