"""A book's trades under some models: their prices, own fits and risk."""
