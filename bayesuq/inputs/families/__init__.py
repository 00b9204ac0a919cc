"""Parametric families of single observations."""
