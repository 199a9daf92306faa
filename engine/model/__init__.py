"""The firm and its world: its process, its jumps, interest rates, when it defaults and what is recovered."""
