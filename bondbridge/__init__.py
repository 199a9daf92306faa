"""Prices defaultable bonds and credit default swaps under structural credit models."""
