"""The methods that find the expected defaults. `choice` picks among them, and none imports another."""
