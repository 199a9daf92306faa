"""Step 5: joined rows as the parts of a request: positions, rates, scenarios and settings."""
