"""What we read: markets, books and counterparties, as tables or in ORE's formats."""
