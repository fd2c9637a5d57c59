"""The one call into the engine, and the warnings for its doubts."""
