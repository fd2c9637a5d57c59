"""After the loop: from the fit to what the user asked for."""
