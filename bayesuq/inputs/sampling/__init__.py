"""Priors, and the samplers that turn data into draws."""
