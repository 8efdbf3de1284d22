"""QuantLib objects in, core payoffs out."""
