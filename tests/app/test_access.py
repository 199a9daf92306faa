"""Keys, passwords, TLS, and the limits that a deployment sets."""

import logging
import shutil
import subprocess

import pytest

from app import logs
from app.cli import cli
from app.listener import listen
from app.routes import ROUTES
from app.settings import Settings, StartError
from tests.jobs import formula, problem, simulated
from tests.processes import Site, free_port, until
from worker.faults import fault_at_start

PASSWORD, ENCODED = "hunter@two", "hunter%40two"
OPEN = {"/health", "/portfolio/template.xlsx", "/ready", "/metrics"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """An API with keys and tight limits, and no worker."""
    with Site(tmp_path_factory.mktemp("guarded")) as site:
        site.valkey()
        keys = {"BONDBRIDGE_API_KEYS": "first-key, second-key", "BONDBRIDGE_MAX_QUEUE": "2"}
        api = site.api("--result-ttl=1", env=keys)
        api.headers["Authorization"] = "bearer second-key"
        yield api


@pytest.mark.parametrize("offer", ["", "Bearer", "Bearer first", "Basic first-key", "Bearer clé".encode()])
def test_every_route_that_prices_or_shows_a_job_needs_a_key(guarded, offer):
    for route in ROUTES:
        answer = guarded.request(
            route.method, route.path.format(id="0" * 32), headers={"Authorization": offer}
        )
        assert (answer.status_code != 401) == (route.path in OPEN)
        if route.path not in OPEN:
            problem(answer, 401)
            assert answer.headers["www-authenticate"] == "Bearer"


def test_each_key_works_and_none_is_logged(guarded):
    for key in ("first-key", "second-key"):
        headers = {"Authorization": f"Bearer {key}", "X-Request-ID": key}
        assert guarded.post(f"/price?key={key}", json=formula(), headers=headers).status_code == 200
    until(lambda: len(guarded.process.events("request", request_id="***")) == 2)
    assert "-key" not in guarded.process.output()


def test_not_ready_without_a_worker(guarded):
    assert "worker" in problem(guarded.get("/ready"), 503)["detail"]


def test_a_deep_queue_refuses_new_work_only(guarded):
    first = simulated()
    jobs = [guarded.submit(first), guarded.submit(simulated())]
    refused = guarded.post("/price", json=simulated())
    assert "queue depth" in problem(refused, 429)["detail"]
    assert refused.headers["retry-after"]
    assert "queue depth" in problem(guarded.get("/ready"), 503)["detail"]
    assert guarded.post("/price", json=first).status_code == 202
    assert guarded.post("/price", json=formula()).status_code == 200
    guarded.delete(f"/jobs/{jobs[0]}")
    assert guarded.post("/price", json=simulated()).status_code == 202


def test_results_expire(guarded):
    request = formula()
    job_id = guarded.submit(request)
    until(lambda: guarded.get(f"/jobs/{job_id}").status_code == 404)
    assert not guarded.post("/price", json=request).json()["cached"]


@pytest.mark.parametrize(
    ("host", "keys", "warns"), [("0.0.0.0", (), True), ("0.0.0.0", ("key",), False), ("localhost", (), False)]
)
def test_an_open_address_without_keys_is_a_warning(caplog, host, keys, warns):
    listen(Settings(host=host, port=0, api_keys=keys)).close()
    assert ("BONDBRIDGE_API_KEYS" in caplog.text) == warns


def test_keys_that_are_only_commas_do_not_open_the_api(monkeypatch):
    monkeypatch.setenv("BONDBRIDGE_API_KEYS", " , ")
    with pytest.raises(StartError):
        Settings()


@pytest.mark.parametrize(
    "url", ["host:6379", "redis://:hunter/2@host", "redis://:2/hunter@host", "redis://?hunter=2"]
)
def test_a_bad_redis_url_is_refused_without_being_shown(url):
    with pytest.raises(StartError, match="--redis-url") as raised:
        cli(["worker", f"--redis-url={url}"])
    assert "hunter" not in str(raised.value)


def test_a_password_is_blanked_even_in_a_traceback(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    monkeypatch.setattr(logging, "captureWarnings", lambda _: None)
    logs.configure(Settings(redis_url=f"redis://:{ENCODED}@127.0.0.1"))
    logging.error("%s", ENCODED, exc_info=ValueError(PASSWORD))
    line = capsys.readouterr().err
    assert "ValueError: ***" in line
    assert "hunter" not in line


@pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("openssl")), reason="needs redis-server and openssl"
)
def test_redis_with_a_password_and_tls(site):
    key, certificate, port = site.folder / "key.pem", site.folder / "certificate.pem", free_port()
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    site.run(
        *f"redis-server --bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no".split(),
        *("--tls-cert-file", certificate, "--tls-key-file", key, "--requirepass", PASSWORD),
    )
    url = f"rediss://:{ENCODED}@127.0.0.1:{port}?ssl_ca_certs={certificate}"
    api = site.serve(env={"BONDBRIDGE_REDIS_URL": url})
    assert api.result(simulated())["paths"]
    assert "hunter" not in api.process.output()
    assert not (site.folder / "data").exists()
    assert "not trusted" in fault_at_start(url.partition("?")[0])
