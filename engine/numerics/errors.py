"""The failure of a numerical routine, which its caller explains in the user's terms."""


class AccuracyError(ArithmeticError):
    """A routine could not reach its accuracy within its limit on work."""
