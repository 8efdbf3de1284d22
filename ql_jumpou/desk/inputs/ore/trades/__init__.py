"""A portfolio's XML, translated into the terms of legs and trades."""
