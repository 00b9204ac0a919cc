"""The simulator's contract, its random streams, and the ways to run it."""
