"""The processes that do the API's heavy work."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.cases import body
from tests.jobs import direct, figures, formula, problem, simulated
from tests.processes import children, is_alive, until


def is_blocked_on_helper(api):
    """The API has a second thread only once it has handed work to a helper."""
    return len(list(Path(f"/proc/{api.process.popen.pid}/task").iterdir())) > 1


def test_the_api_outlives_its_helpers_and_they_do_not_outlive_it(site):
    site.valkey()
    api, transform = site.api(), body("cds-kou")
    first = children(api.process.popen.pid)
    for pid in first:
        os.kill(pid, signal.SIGKILL)
    until(lambda: not any(map(is_alive, first)))
    assert figures(api.post("/price/closed-form", json=transform).json()) == direct(transform)

    later = children(api.process.popen.pid)
    api.process.kill()
    until(lambda: not any(map(is_alive, later)))


def test_work_that_hangs_holds_up_no_formula_and_a_stop_answers_it_with_a_503(site):
    site.valkey()
    api = site.api()
    *_, last = helpers = children(api.process.popen.pid)
    large = {"requests": [simulated() for _ in range(1000)]}
    for pid in helpers[-2:]:  # Those for large files were started last.
        os.kill(pid, signal.SIGSTOP)
    with ThreadPoolExecutor() as pool:
        lost = pool.submit(api.post, "/batch", json=large)
        until(lambda: is_blocked_on_helper(api))
        stuck = [pool.submit(api.post, "/batch", json=large)]
        assert api.post("/price", json=formula()).status_code == 200
        assert api.post("/price/closed-form", json=body("cds-kou")).status_code == 200
        assert api.post("/batch", json={"requests": [simulated()]}).status_code == 202

        os.kill(last, signal.SIGKILL)
        assert "memory" in problem(lost.result(), 503)["detail"]
        api.process.stop()
        for answer in (each.result() for each in stuck):
            assert "stopping" in problem(answer, 503)["detail"]
            assert answer.headers["retry-after"]
    assert not any(map(is_alive, helpers))
    assert "Traceback" not in api.process.output()


def test_a_body_that_comes_again_needs_no_helper(server):
    request = {"requests": [formula()]}
    job = server.ended(server.submit(request, "/batch"))
    helpers = children(server.process.events("process started", role="api")[-1]["pid"])
    try:
        for pid in helpers:
            os.kill(pid, signal.SIGSTOP)
        assert server.post("/batch", json=request, timeout=10).json() == job | {"cached": True}
    finally:
        for pid in helpers:
            os.kill(pid, signal.SIGCONT)
    problem(server.post("/portfolio", json=request), 422)
    server.delete(f"/jobs/{job['id']}/result")
    assert not server.post("/batch", json=request).json()["cached"]
