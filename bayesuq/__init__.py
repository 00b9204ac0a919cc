"""Input uncertainty for stochastic simulation."""
