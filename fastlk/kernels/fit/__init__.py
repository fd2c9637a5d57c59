"""The joint fit: maximum likelihood by damped Gauss-Newton steps."""
