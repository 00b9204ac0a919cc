"""Arrivals at a rate that changes over the day, with busy and quiet days."""

from .input import Arrivals

__all__ = ["Arrivals"]
