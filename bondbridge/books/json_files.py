from bondbridge.reader.json_files import parse

__all__ = ["parse"]
