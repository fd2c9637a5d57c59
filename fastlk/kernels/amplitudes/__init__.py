"""How a component's size varies over the lines: the kinds of amplitudes, with their fits."""
