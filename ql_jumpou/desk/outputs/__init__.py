"""Results for the terminal, for spreadsheets and as a report."""
