"""Stage 3: from peaks to components. It is the only stage that knows the geometry."""
