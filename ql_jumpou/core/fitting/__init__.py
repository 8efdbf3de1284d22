"""The search for factors that fit a set of quotes."""
