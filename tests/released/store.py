"""Copies the contents of Redis to JSON and back."""

from typing import Any

from redis import Redis


def dump(redis: Any) -> dict[str, Any]:
    """Takes a `Redis` client that decodes its responses."""
    readers: dict[str, Any] = {
        "hash": redis.hgetall,
        "list": lambda key: redis.lrange(key, 0, -1),
        "set": lambda key: sorted(redis.smembers(key)),
        "zset": lambda key: dict(redis.zrange(key, 0, -1, withscores=True)),
    }
    # RQ's workers say which machine they ran on, and are gone within minutes, as their leases are.
    keys = sorted(key for key in redis.scan_iter() if not key.startswith(("rq:worker", "rq:execution")))
    kinds = {key: redis.type(key) for key in keys}
    contents = {key: {kind: readers[kind](key)} for key, kind in kinds.items()}
    return {"milliseconds": 1000 * redis.time()[0], "keys": contents}


def restore(redis: Redis, dumped: dict[str, Any], seconds_later: float) -> None:
    """Every score is a time, and is moved so that the dump seems to have been made this long ago."""
    shift = 1000 * (redis.time()[0] - seconds_later) - dumped["milliseconds"]
    with redis.pipeline() as pipeline:
        for key, content in dumped["keys"].items():
            match content:
                case {"hash": fields}:
                    pipeline.hset(key, mapping=fields)
                case {"list": values}:
                    pipeline.rpush(key, *values)
                case {"set": members}:
                    pipeline.sadd(key, *members)
                case {"zset": scores}:
                    pipeline.zadd(key, {member: score + shift for member, score in scores.items()})
        pipeline.execute()
