"""A light load generator, and the empty FastAPI routes that the service is measured against."""

import asyncio
import json
import re
import sys
import time

import uvicorn
import uvloop
from fastapi import FastAPI

import engine

_CONNECTIONS = 16
_LENGTH = re.compile(rb"content-length: (\d+)")

baseline = FastAPI()


@baseline.post("/declared")
async def declared(request: engine.PriceRequest) -> None:
    """It declares the same body as /price, and does nothing with it."""


@baseline.post("/unread")
async def unread() -> None:
    """It is sent the body, but neither reads nor checks it."""


def requests_a_second(port: int, path: str, body: object, seconds: float) -> float:
    """Posts one body to a server on loopback, over connections that stay open. Every answer must be a 200."""
    data = json.dumps(body)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json"
    message = f"{head}\r\nContent-Length: {len(data)}\r\n\r\n{data}".encode()

    async def connection(deadline: float) -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        answered = 0
        while time.perf_counter() < deadline:
            writer.write(message)
            headers = await reader.readuntil(b"\r\n\r\n")
            if not headers.startswith(b"HTTP/1.1 200") or not (length := _LENGTH.search(headers)):
                raise RuntimeError(headers)
            await reader.readexactly(int(length[1]))
            answered += 1
        writer.close()
        return answered

    async def load() -> float:
        started = time.perf_counter()
        connections = asyncio.gather(*(connection(started + seconds) for _ in range(_CONNECTIONS)))
        return sum(await asyncio.wait_for(connections, seconds + 30)) / (time.perf_counter() - started)

    return uvloop.run(load())


if __name__ == "__main__":
    port = int(sys.argv[1].removeprefix("--port="))
    uvicorn.run(baseline, port=port, log_level="warning", server_header=False, proxy_headers=False)
