"""All that depends on the lines alone, prepared once and kept."""
