"""How a `JumpOUEngine` takes over an instrument."""
