"""The parts of an exposure: its netting sets, its dates, and the figures that it gives."""
