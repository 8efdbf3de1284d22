"""From quoted instruments to curves that follow their quotes, for every kind of market file."""
