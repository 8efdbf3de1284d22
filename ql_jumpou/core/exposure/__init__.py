"""The value of a netting set on simulated paths. All values are in today's money."""
