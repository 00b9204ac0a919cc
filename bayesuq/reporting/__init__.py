"""Summaries, plots, HTML and LaTeX: the wording and drawing of results."""
