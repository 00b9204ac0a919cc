"""Input models: from observations to draws of their parameters."""
