"""Our values beside those of the papers."""
