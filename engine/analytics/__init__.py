"""What a user asks for: prices, curves, risk and calibration. Only this layer reads requests."""
