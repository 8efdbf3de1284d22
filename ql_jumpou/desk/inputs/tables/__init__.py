"""Our own tables: a market, a grid of volatilities, a book and its counterparties."""
