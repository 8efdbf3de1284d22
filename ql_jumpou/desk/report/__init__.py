"""What a user reads: the terminal's tables, output files, plots and pages."""
