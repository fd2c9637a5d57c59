"""The one way in: the user's arrays and options, checked and in the kernels' form."""
