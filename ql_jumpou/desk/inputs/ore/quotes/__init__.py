"""A lone market data file of ORE, which does not say how its quotes build curves."""
