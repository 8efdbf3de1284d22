"""From plain payoffs to prices, with no curve."""
