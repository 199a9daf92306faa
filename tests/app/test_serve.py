"""`bondbridge serve` and its children."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

from redis import Redis

from tests.jobs import direct, endless, figures, formula, lasting, simulated
from tests.processes import BONDBRIDGE, free_port, is_alive, until


def children(api, **fields):
    return [event["pid"] for event in api.process.events("process started", **fields)]


def test_dead_children_are_restarted_and_a_killed_run_gives_the_same_bits(site):
    api, request = site.serve("--threads=1", "--redis-memory=77mb"), lasting(1.2)
    with Redis(unix_socket_path=str(site.folder / "data" / "valkey.sock")) as redis:
        assert redis.info("memory")["maxmemory"] == 77 * 2**20
    job_id = api.submit(request)
    assert api.under_way(job_id)["status"] == "running"
    for pid in children(api):
        os.kill(pid, signal.SIGKILL)

    expected = direct(request)
    until(lambda: len(api.process.events("job started", job_id=job_id)) == 2, 30)
    assert figures(api.ended(job_id)["result"]) == expected
    assert len(children(api)) == 6


def test_it_starts_again_after_being_killed_and_leaves_nothing_behind(site):
    # The path is too long for a socket, and awkward in a URL.
    folder = site.folder / f"a folder #1 {'x' * 100}"
    api = site.serve(f"--data-dir={folder}", "--workers=0", ready="/health")
    done, request = until(lambda: api.post("/price", json=formula()).json().get("id")), simulated()
    queued, orphans = api.submit(request), children(api)
    api.process.kill()

    again = site.serve(f"--data-dir={folder}")
    assert not any(map(is_alive, orphans))
    assert again.job(done)["status"] == "succeeded"
    assert figures(again.ended(queued)["result"]) == direct(request)

    running = again.submit(endless())
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(again.get, f"/jobs/{running}", headers={"Prefer": "wait=30"})
        again.under_way(running)
        assert again.process.stop(signal.SIGINT) == 0
    assert waiting.result().status_code == 200
    assert not any(map(is_alive, children(again)))
    assert again.process.events("job stopped", job_id=running)
    assert "Traceback" not in again.process.output()


def test_a_folder_or_a_port_in_use_gets_one_line(server, site):
    folder = next(word for word in server.process.popen.args if word.startswith("--data-dir"))
    for flags, words in [
        ((folder, f"--port={free_port()}"), "Another bondbridge serve is using"),
        ((f"--port={server.port}",), "Address already in use"),
    ]:
        process = site.run(BONDBRIDGE, "serve", *flags)
        assert process.popen.wait(20) == 1
        (line,) = process.output().splitlines()
        assert words in line
    assert server.get("/ready").is_success
