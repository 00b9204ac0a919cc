"""What the metamodel says about the draws: intervals, attribution, the value of data."""
