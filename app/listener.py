"""The API's listening socket."""

import ipaddress
import logging
import os
import socket

from app.settings import Settings, StartError

log = logging.getLogger(__name__)


def listen(settings: Settings) -> socket.socket:
    host, port = settings.host, settings.port
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "Unknown host"
        raise StartError(f"Cannot listen on {host}:{port}: {reason}; give another --port or --host") from None
    address, port = listener.getsockname()[:2]
    log.info("listening", extra={"url": f"http://{f'[{host}]' if ':' in host else host}:{port}"})
    if not settings.api_keys and not ipaddress.ip_address(address).is_loopback:
        log.warning("The API is open to the network without keys; set BONDBRIDGE_API_KEYS")
    return listener
