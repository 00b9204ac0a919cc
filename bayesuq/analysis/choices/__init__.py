"""The best option of a study's decision variables, and how sure it is. Numbers only."""
