"""The cost of a batch with a random yield, and the quantity that makes it least. Numbers only."""
