"""`replace` has moved to `base`."""

from engine.terms.base import replace

__all__ = ["replace"]
