"""Where to run the simulator, and how often."""
