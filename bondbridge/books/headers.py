from bondbridge.reader.tables.headers import own_columns

__all__ = ["own_columns"]
