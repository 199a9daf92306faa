from bondbridge.reader.portfolio.roles import role_of

__all__ = ["role_of"]
