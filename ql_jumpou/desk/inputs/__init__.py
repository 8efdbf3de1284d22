"""Market and book files."""
