"""A file a plot. `bayesuq.plots` exports them."""
