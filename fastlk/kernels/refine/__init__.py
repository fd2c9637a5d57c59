"""Stage 4: the joint fit, and which components earn their place in it."""
