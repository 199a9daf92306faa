"""Connections to one Redis, or to whichever server its Sentinels name as the primary."""

from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

import redis
import redis.asyncio
from redis.asyncio import sentinel as async_sentinel
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

API_SECONDS = 2.0
"""How long the API waits for Redis before it answers 503."""
WORKER_SECONDS = 3.0
"""How long a worker waits. It must exceed the second for which a worker blocks on its queue."""
_SENTINEL_SECONDS = 0.5
"""Short, so that a Sentinel that hangs leaves time to ask the next."""
_SENTINEL_PORT = 26379
_API_CONNECTIONS = 32
_RECONNECT_ON = (redis.ConnectionError, redis.ReadOnlyError)
"""redis-py drops a connection before it retries. So one retry replaces a connection that a restart has left
stale, or that a failover has left on a server which is now a read-only replica."""


class SentinelUrl(NamedTuple):
    """The parts of `redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/NAME/DB?OPTIONS`."""

    addresses: list[tuple[str, int]]
    name: str
    sentinel_options: dict[str, Any]
    primary_options: dict[str, Any]


def parse_sentinel_url(url: str) -> SentinelUrl | None:
    """Returns None for the URL of a single server. Raises `ValueError` if it is malformed."""
    scheme, _, rest = url.partition("://")
    if scheme not in ("redis+sentinel", "rediss+sentinel"):
        return None
    location, _, query = rest.partition("?")
    authority, _, path = location.partition("/")
    user, _, hosts = authority.rpartition("@")
    name, _, database = path.partition("/")
    servers = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not name or "@" in path or not all(server.hostname for server in servers):
        raise ValueError("A Sentinel URL needs its hosts and the name of the primary")
    options = dict(parse_qsl(query))
    login = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    primary: dict[str, Any] = parse_url(f"redis://{user}@/{database}?{urlencode(options)}")
    if scheme.startswith("rediss"):
        primary["ssl"] = True
    tls = {key: value for key, value in primary.items() if key.startswith("ssl")}
    addresses = [(str(server.hostname), server.port or _SENTINEL_PORT) for server in servers]
    return SentinelUrl(addresses, name, _timeouts(_SENTINEL_SECONDS) | login | tls, primary)


def connect(url: str) -> redis.Redis:
    """A client that threads may share. It connects only when it is used."""
    options: dict[str, Any] = _timeouts(WORKER_SECONDS) | {"retry": Retry(NoBackoff(), 1, _RECONNECT_ON)}
    if found := parse_sentinel_url(url):
        sentinel = Sentinel(found.addresses, sentinel_kwargs=found.sentinel_options)
        client: redis.Redis = sentinel.master_for(found.name, **options | found.primary_options)
        return client
    return redis.Redis.from_url(url, **options)


class _BlockingSentinelPool(async_sentinel.SentinelConnectionPool, redis.asyncio.BlockingConnectionPool):  # type: ignore[misc]
    """Makes a request wait for a free connection, where Sentinel's own pool would refuse it."""


def connect_async(url: str) -> redis.asyncio.Redis:
    options: dict[str, Any] = _timeouts(API_SECONDS) | {
        "retry": AsyncRetry(NoBackoff(), 1, _RECONNECT_ON),
        "max_connections": _API_CONNECTIONS,
        "timeout": API_SECONDS,
    }
    if found := parse_sentinel_url(url):
        sentinel = async_sentinel.Sentinel(found.addresses, sentinel_kwargs=found.sentinel_options)
        options |= found.primary_options
        options["connection_pool_class"] = _BlockingSentinelPool
        client: redis.asyncio.Redis = sentinel.master_for(found.name, **options)
        return client
    return redis.asyncio.Redis.from_pool(redis.asyncio.BlockingConnectionPool.from_url(url, **options))


def _timeouts(seconds: float) -> dict[str, Any]:
    return {"socket_timeout": seconds, "socket_connect_timeout": seconds}
