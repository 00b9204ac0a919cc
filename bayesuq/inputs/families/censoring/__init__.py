"""Values that are known only to lie above a bound, below one, or between two."""
