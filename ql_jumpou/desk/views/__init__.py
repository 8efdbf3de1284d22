"""The one-call functions, whose wide tables are views of a valuation."""
