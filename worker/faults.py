"""Faults of Redis that waiting will not cure, told apart from outages."""

from contextlib import closing, suppress

from redis import AuthenticationError, Redis, RedisError, ResponseError
from redis.exceptions import NoPermissionError
from redis.sentinel import SentinelConnectionPool

from worker.connection import connect
from worker.script import ACCEPTED_WORK, arguments_for

_RIGHTS = "It needs ~bondbridge:* ~rq:* &bondbridge:ended and the commands that docs/deploy.md lists"
_TOO_OLD = "Redis is older than version 7; use Redis 7 or later, or Valkey"
_CLUSTER = "Redis is a cluster; use a single primary, with Sentinel if it has to fail over"
_REPLIES = {
    # Before version 7, Redis takes the script's first line, which holds its flags, for faulty Lua.
    "unexpected symbol near '#'": _TOO_OLD,
    "unknown command `HELLO`": _TOO_OLD,
    "cluster node": _CLUSTER,
    "DB index is out of range": "Redis has no database of the number in --redis-url",
    "unknown command": "The server does not run scripts. If it is a Sentinel, use a redis+sentinel:// URL",
}


def lasting_fault(error: RedisError) -> str | None:
    """What an operator must put right, or None if the error may pass by itself."""
    if isinstance(error, AuthenticationError):
        return "Redis refused the user name or the password in --redis-url"
    if isinstance(error, NoPermissionError) or "The user executing the script" in str(error):
        return f"The Redis user lacks rights: {str(error).partition(' script: ')[0]}. {_RIGHTS}"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "Redis's TLS certificate is not trusted; give ssl_ca_certs in --redis-url"
    if isinstance(error, ResponseError):
        return next((fault for words, fault in _REPLIES.items() if words in str(error)), None)
    return None


def fault_at_start(url: str) -> str | None:
    """Tries Redis once. One that is merely down is no fault, as it may be starting too."""
    with closing(connect(url)) as redis:
        try:
            if fault := _sentinel_fault(redis):
                return fault
            if _is_cluster(redis):
                return _CLUSTER
            redis.register_script(ACCEPTED_WORK)(args=arguments_for("check_rights"))
        except RedisError as error:
            return lasting_fault(error)
    return None


def _is_cluster(redis: Redis) -> bool:
    """HELLO needs no rights, unlike INFO. Its reply is a map, or in the older protocol a flat list."""
    with suppress(ResponseError):
        reply = redis.execute_command("HELLO")
        return b"cluster" in (reply.values() if isinstance(reply, dict) else reply)
    return False


def _sentinel_fault(redis: Redis) -> str | None:
    pool, fault = redis.connection_pool, None
    if not isinstance(pool, SentinelConnectionPool):
        return None
    for sentinel in pool.sentinel_manager.sentinels:
        try:
            with sentinel:
                names = sentinel.sentinel_masters()
        except (AuthenticationError, NoPermissionError):
            fault = "Sentinel refused the login; give sentinel_username and sentinel_password in --redis-url"
        except RedisError:
            continue
        else:
            if pool.service_name in names:
                return None
            fault = f"Sentinel watches no primary named {pool.service_name}; it has: {', '.join(names)}"
    return fault
