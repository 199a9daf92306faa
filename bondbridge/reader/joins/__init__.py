"""Step 4: each position joined to its terms, its price, its calls and its issuer."""
