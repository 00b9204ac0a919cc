"""Quantities that are observed together."""
