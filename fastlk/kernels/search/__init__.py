"""Which components the model should hold."""
