"""The engine's version. It is part of every job id: raise it whenever any result changes."""

ENGINE_VERSION = "4"
