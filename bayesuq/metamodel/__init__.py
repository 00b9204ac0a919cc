"""Stochastic kriging on plain arrays. It imports nothing else of the package."""
