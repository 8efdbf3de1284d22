"""The paper on arrays and year fractions. Nothing here imports QuantLib."""
