"""Files, whole books, the comparison with Hull-White, risk and the report."""
