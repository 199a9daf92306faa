"""What an instrument promises, and how its price and spread follow from the expected defaults."""
