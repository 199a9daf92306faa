"""How a run is ended from outside."""


class Stopped(BaseException):
    """Raised by a progress callback or a wait for Redis. It passes the handlers that contain a fault."""
