"""The system's Redis, with few rights, lasting faults and failovers."""

import re
import shutil
import socket
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from redis import Redis, ResponseError

from app.cli import cli
from app.settings import StartError
from tests.jobs import direct, endless, figures, problem, simulated
from tests.processes import free_port, until
from worker.connection import parse_sentinel_url
from worker.faults import fault_at_start, lasting_fault

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server")
DEPLOY = (Path(__file__).parents[2] / "docs/deploy.md").read_text()
LEAST_RIGHTS = re.search(r"ACL SETUSER bondbridge on >PASSWORD ([^`]*)```", DEPLOY)[1].split()


def test_the_documented_rights_are_enough_and_ready_fails_without_them(site):
    _, port = site.redis_server()
    site.use(port)
    site.redis.execute_command("ACL SETUSER bondbridge on >secret", *LEAST_RIGHTS)
    site.redis_url = f"redis://bondbridge:secret@127.0.0.1:{port}/1"
    worker, api = site.worker(), site.api()
    api.await_ready()
    for rights in ([], ["+@all", "-@dangerous"]):
        site.redis.execute_command("ACL SETUSER bondbridge", *rights)
        request = simulated()
        (item,) = api.result({"requests": [request]}, "/batch")["items"]
        assert figures(item["result"]) == direct(request)
        job_id = api.under_way(api.submit(endless()))["id"]
        assert api.delete(f"/jobs/{job_id}").json()["status"] == "cancelled"
        assert "bondbridge_redis_up 1" in api.get("/metrics").text
        assert not site.redis.execute_command("ACL LOG")

    site.redis.execute_command("ACL SETUSER bondbridge -rpush")
    for answer in (api.get("/ready"), api.post("/price", json=simulated())):
        assert "RPUSH" in problem(answer, 503)["detail"]
        assert "retry-after" not in answer.headers
    site.redis.execute_command("ACL SETUSER bondbridge +rpush")
    assert worker.stop() == 0
    assert "Traceback" not in worker.output()


def test_a_lasting_fault_is_named_at_start_and_an_outage_is_not(site, monkeypatch):
    _, port = site.redis_server()
    _, cluster = site.redis_server("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    site.use(port)
    for user, rights in [
        ("scriptless", "~* &* +@all -@scripting"),
        ("confined", "~bondbridge:* &* +@all"),
        ("deaf", "~* resetchannels +@all"),
    ]:
        site.redis.execute_command(f"ACL SETUSER {user} on >secret {rights}")
    monkeypatch.setattr("app.logs.configure", lambda _: None)
    for place, words in [
        (f"nobody:secret@127.0.0.1:{port}", "user name or the password"),
        (f"scriptless:secret@127.0.0.1:{port}", "lacks rights.*evalsha"),
        (f"confined:secret@127.0.0.1:{port}", "lacks rights.*rq:"),
        (f"deaf:secret@127.0.0.1:{port}", "may not run PUBLISH, SUBSCRIBE"),
        (f"127.0.0.1:{port}/99", "no database"),
        (f"127.0.0.1:{cluster}", "is a cluster"),
        (f"127.0.0.1:{cluster}?protocol=2", "is a cluster"),
    ]:
        for command in ("api", "worker", "serve"):
            with pytest.raises(StartError, match=words) as raised:
                cli([command, f"--redis-url=redis://{place}"])
            assert "secret" not in str(raised.value)
    assert fault_at_start(f"redis://127.0.0.1:{port}?protocol=2") is None
    assert fault_at_start(f"unix://{site.folder}/a cluster node that is down") is None


def test_redis_6_is_named():
    """This is the answer of Redis 6.2.14 to our script."""
    error = ResponseError("Error compiling script (new function): user_script:1: unexpected symbol near '#'")
    assert "older than version 7" in lasting_fault(error)


class Switch:
    """One address for a primary, as a floating IP is. Open connections stay where they were made."""

    def __init__(self, site, target):
        self.target, self._site = target, site
        self._listener = site.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._site.enter_context(self._listener.accept()[0])
                far = self._site.enter_context(socket.create_connection(("127.0.0.1", self.target)))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)


def replicated(site):
    """The process and the port of a primary, and the port of its replica."""
    process, primary = site.redis_server()
    _, replica = site.redis_server("--replicaof", "127.0.0.1", str(primary))
    with Redis(port=replica, host="127.0.0.1") as client:
        until(lambda: client.info("replication")["master_link_status"] == "up")
    return process, primary, replica


def catch_up(site):
    """Replication is asynchronous, and what has not reached the replica is lost in any failover."""
    site.redis.set("marker", 1)
    assert site.redis.wait(1, 20_000) == 1


def test_api_and_worker_leave_a_primary_that_has_become_a_replica(site):
    _, primary, replica = replicated(site)
    site.use(primary)
    switch = Switch(site, primary)
    site.redis_url = f"redis://127.0.0.1:{switch.port}"
    worker, api = site.worker(), site.api()
    api.await_ready()
    running = api.under_way(api.submit(endless()))["id"]
    catch_up(site)

    site.redis.replicaof("127.0.0.1", free_port())  # It is read-only now, and its data goes stale.
    problem(api.get("/ready"), 503)
    assert api.job(running)["status"] == "running"
    with Redis(port=replica, host="127.0.0.1") as promoted:
        promoted.replicaof("NO", "ONE")
    switch.target = replica

    request, progress = simulated(), api.job(running)["progress"]
    assert figures(api.result(request)) == direct(request)
    until(lambda: api.job(running)["progress"] > progress)
    assert len(worker.events("job started", job_id=running)) == 1


def test_sentinel_leads_to_the_new_primary(site):
    process, primary, _ = replicated(site)
    site.use(primary)
    port, settings = free_port(), site.folder / "sentinel.conf"
    settings.write_text(
        f"bind 127.0.0.1\nport {port}\nrequirepass watchword\nsentinel monitor jobs 127.0.0.1 {primary} 1\n"
        "sentinel down-after-milliseconds jobs 1000\nsentinel failover-timeout jobs 3000\n"
    )
    sentinel = site.run("redis-server", str(settings), "--sentinel")
    until(lambda: "+slave" in sentinel.output())
    hosts = f"redis+sentinel://127.0.0.1:{free_port()},127.0.0.1:{port}"  # The first Sentinel is down.
    assert "sentinel_password" in fault_at_start(f"{hosts}/jobs")
    assert "it has: jobs" in fault_at_start(f"{hosts}/typo?sentinel_password=watchword")
    assert "redis+sentinel://" in fault_at_start(f"redis://:watchword@127.0.0.1:{port}")

    site.redis_url = f"{hosts}/jobs?sentinel_password=watchword"
    worker, api = site.worker(), site.api()
    api.await_ready()
    done = api.ended(api.submit(simulated()))
    running = api.under_way(api.submit(endless()))["id"]
    catch_up(site)
    process.kill()

    until(lambda: "+switch-master" in sentinel.output(), 60)
    api.await_ready()
    request = simulated()
    assert figures(api.result(request)) == direct(request)
    assert api.job(done["id"]) == done
    assert api.job(running)["status"] == "running"
    assert "watchword" not in worker.output() + api.process.output()


def test_a_sentinel_url_gives_its_parts():
    url = "rediss+sentinel://me:p%40ss@one,two:7/jobs/3?ssl_ca_certs=ca.pem&sentinel_password=other"
    addresses, name, sentinel, primary = parse_sentinel_url(url)
    assert (addresses, name) == ([("one", 26379), ("two", 7)], "jobs")
    tls = {"ssl": True, "ssl_ca_certs": "ca.pem"}
    assert primary == {"username": "me", "password": "p@ss", "db": 3} | tls
    assert sentinel.items() >= ({"password": "other"} | tls).items()
