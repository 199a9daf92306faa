"""The API behind a proxy: a prefix, caching and compression."""

import gzip
import json
import re
import shutil
from urllib.parse import urljoin

import httpx
import pytest

from app.proxies import RootPath
from tests.jobs import endless, formula, problem
from tests.processes import free_port, until

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{ listen 127.0.0.1:{stripping}; location /pricing/ {{ proxy_pass {api}/; }} }}
    server {{ listen 127.0.0.1:{passing}; location /pricing/ {{ proxy_pass {api}; }} }}
}}
"""


@pytest.mark.skipif(not shutil.which("nginx"), reason="needs nginx")
def test_every_link_works_behind_nginx_whether_it_strips_the_prefix_or_not(site):
    site.valkey()
    api, ports = site.api("--root-path=/pricing/"), {"stripping": free_port(), "passing": free_port()}
    (site.folder / "nginx.conf").write_text(NGINX.format(api=api.url, **ports))
    site.run("nginx", "-p", str(site.folder), "-c", "nginx.conf", "-e", "stderr")
    client = site.enter_context(httpx.Client(trust_env=False))
    for port in ports.values():
        base = f"http://127.0.0.1:{port}/pricing/"
        until(lambda base=base: client.get(f"{base}health").is_success)
        accepted = client.post(f"{base}price", json=endless())
        assert client.get(urljoin(base, accepted.headers["location"])).json()["id"] == accepted.json()["id"]
        for page in (base, f"{base}docs"):
            links = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)""", client.get(page).text)
            assert len(links) >= 4
            for link in links:
                assert client.head(urljoin(page, link)).status_code in (200, 405), link
        assert client.get(f"{base}openapi.json").json()["servers"] == [{"url": "/pricing"}]
        assert "POST" in client.get(f"{base}price").headers["allow"]


@pytest.mark.parametrize(
    ("prefix", "path", "seen"),
    [("/price", "/price/closed-form", "/price/price/closed-form"), ("/pri", "/price", "/pri/price")],
)
def test_a_prefix_may_look_like_one_of_our_paths(prefix, path, seen):
    async def app(*_):
        pass

    scope = {"type": "http", "path": path}
    with pytest.raises(StopIteration):
        RootPath(app, prefix, ["/price", "/price/closed-form"])(scope, None, None).send(None)
    assert scope["path"] == seen


def test_no_cache_may_answer_for_a_job(server):
    accepted = server.post("/price", json=endless())
    place = accepted.headers["location"]
    others = [server.get(path) for path in (place, f"{place}/result.csv", f"/jobs/{'0' * 32}", "/ready")]
    for answer in (accepted, *others, server.delete(place)):
        assert answer.headers["cache-control"] == "no-store"
    assert server.get("/static-offline-docs/swagger-ui.css").headers["cache-control"] == "no-cache"


def test_large_answers_are_compressed_for_those_who_ask(server):
    def get(offer):
        return server.get("/workbench/plotly.min.js", headers={"Accept-Encoding": offer})

    packed = get("br, gzip;q=0.5")
    assert (packed.headers["content-encoding"], packed.headers["vary"]) == ("gzip", "Accept-Encoding")
    assert packed.num_bytes_downloaded < 0.4 * len(packed.content)
    for offer in ("identity", "gzip;q=0, br"):
        plain = get(offer)
        assert (plain.headers.get("content-encoding"), plain.content) == (None, packed.content)
    assert "content-encoding" not in server.post("/price", json=formula()).headers


@pytest.mark.parametrize(("path", "media_type"), [("/price", "application/json"), ("/batch", "text/csv")])
@pytest.mark.parametrize("declared", [{"Content-Encoding": "gzip"}, {}])
def test_a_compressed_body_is_a_415(server, path, media_type, declared):
    data = gzip.compress(json.dumps(formula()).encode())
    answer = server.post(path, content=data, headers={"Content-Type": media_type} | declared)
    assert "compressed" in problem(answer, 415)["detail"]
    assert answer.headers["accept-encoding"] == "identity"


def test_a_character_set_in_content_encoding_is_not_taken_for_compression(server):
    assert server.post("/price", json=formula(), headers={"Content-Encoding": "UTF-8"}).is_success
