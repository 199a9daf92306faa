from bondbridge.reader.history import read_history

__all__ = ["read_history"]
