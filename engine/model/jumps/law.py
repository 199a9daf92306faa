from engine.model.jumps import CHERNOFF_POWERS

__all__ = ["CHERNOFF_POWERS"]
