"""A folder's configuration, which says how its quotes make a market."""
