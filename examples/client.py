"""A client to copy into a trading system. It needs only httpx.

    python examples/client.py examples/parisian.json [URL]

A job's id is the hash of its request, so a repeated POST never starts a second run. That makes every call
safe to retry, even one whose connection dropped after the server had accepted it.
"""

import json
import os
import random
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import httpx

Json = dict[str, Any]

_BUSY = {429, 502, 503, 504}
_DROPPED = (httpx.NetworkError, httpx.TimeoutException, httpx.RemoteProtocolError)
_LONGEST_WAIT = 20.0


class PricingError(Exception):
    """The request was refused, or its job failed or was cancelled. `errors` names any fields at fault."""

    def __init__(self, message: str, errors: list[Json] | None = None) -> None:
        super().__init__(message)
        self.errors = errors or []


class Bondbridge(httpx.Client):
    """Keeps its connections open, and may be shared by threads."""

    def __init__(self, url: str, key: str | None = None) -> None:
        super().__init__(base_url=url, headers={"Authorization": f"Bearer {key}"} if key else None)

    def run(self, path: str, request: Mapping[str, Any], timeout: float = 300) -> Json:
        """The result of any route that answers with a job, such as /price or /portfolio.

        After a TimeoutError the job goes on, as other clients may share it. Run it again to rejoin it.
        """
        deadline = time.monotonic() + timeout
        job = _read(self._call("POST", path, deadline, request))
        while not job["finished_at"]:
            answer = self._call("GET", f"/jobs/{job['id']}", deadline)
            if answer.status_code == 404:  # Redis has lost its data
                answer = self._call("POST", path, deadline, request)
            job = _read(answer)
        if job["status"] != "succeeded":
            error = job["error"] or {"message": "The job was cancelled"}
            raise PricingError(error["message"], error.get("errors"))
        return dict(job["result"])

    def _call(self, method: str, path: str, deadline: float, body: object = None) -> httpx.Response:
        """Has the server hold its answer until the job ends, and retries while it is busy or away."""
        backoff, cause = 0.1, "the job has not ended"
        while (left := deadline - time.monotonic()) > 0:
            wait = min(left, _LONGEST_WAIT)
            pause = 0.0
            try:
                prefer = {"Prefer": f"wait={wait:.3f}"}
                answer = self.request(method, path, json=body, headers=prefer, timeout=wait + 2)
            except _DROPPED as error:
                cause = repr(error)
            else:
                if answer.status_code not in _BUSY:
                    return answer
                cause, after = answer.text, answer.headers.get("Retry-After", "")
                pause = float(after) if after.isdecimal() else 0.0
            # The random part keeps many clients from all coming back at once.
            pause += random.uniform(0.5, 1) * backoff
            time.sleep(max(0, min(pause, deadline - time.monotonic())))
            backoff = min(2 * backoff, 5)
        raise TimeoutError(f"{method} {path}: {cause}")


def _read(answer: httpx.Response) -> Json:
    if answer.headers.get("Content-Type") == "application/problem+json":
        problem = answer.json()
        raise PricingError(problem["detail"], problem.get("errors"))
    return dict(answer.raise_for_status().json())


if __name__ == "__main__":
    url = sys.argv[2] if len(sys.argv) > 2 else "http://127.0.0.1:8000"
    with Bondbridge(url, os.environ.get("BONDBRIDGE_KEY")) as service:
        print(json.dumps(service.run("/price", json.loads(Path(sys.argv[1]).read_bytes())), indent=2))
