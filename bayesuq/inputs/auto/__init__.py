"""An input with no family chosen: the data, with further values from an average of families."""
