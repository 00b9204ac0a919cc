"""From runs to numbers: targets, interval, attribution, value of data, checks of trust."""
