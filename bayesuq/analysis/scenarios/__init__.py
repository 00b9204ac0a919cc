"""The choice among scenarios: their differences, which is best, and what more data are worth."""
