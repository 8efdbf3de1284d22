"""A trade's one description, and its way to the arrays that the pricers take."""
