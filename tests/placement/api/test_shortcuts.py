import re

from placement._api import app
from tests.placement.conftest import InProcess

WEB = '{"name": "web", "cpus": 4, "memory": "8Gi"}'
VARYING = ("date", "content-length")
REQUESTS = (
    ("POST", "/v1/workloads?dry_run=true&why_not=n2", WEB),
    ("POST", "/v1/workloads?why_not=n2", WEB),
    ("POST", "/v1/workloads?dry_rum=true", WEB),
    ("POST", "/v1/workloads?ttl_s=5&ttl_s=60", WEB),
    ("POST", "/v1/workloads", WEB),
    ("POST", "/v1/workloads", WEB.replace("4", "5")),
    ("POST", "/v1/workloads", WEB.replace("web", "huge").replace("4", "400")),
    ("POST", "/v1/workloads", WEB.replace('"web"', '"db", "profile": "none"')),
    ("POST", "/v1/workloads", "null"),
    ("PUT", "/v1/workloads", WEB),
    ("POST", "/v1/workloads:batch", f'{{"workloads": [{WEB}, {WEB.replace("web", "db")}]}}'),
    ("POST", "/v1/workloads:batch", ""),
    ("GET", "/v1/workloads:batch", ""),
)


def answers_of(folder):
    folder.mkdir()
    hall = InProcess(folder).start()
    answers = [hall.http.request(method, path, content=body) for method, path, body in REQUESTS]
    hall.stop()
    return [
        (
            answer.status_code,
            {name: value for name, value in answer.headers.items() if name not in VARYING},
            re.sub(r'"stage_ms": ?{.*?}', "", answer.text),
        )
        for answer in answers
    ]


def test_a_shortcut_answers_as_the_framework_does(tmp_path, monkeypatch):
    direct = answers_of(tmp_path / "direct")
    monkeypatch.setattr(app, "_SHORTCUTS", {})
    assert direct == answers_of(tmp_path / "routed")
    assert {status for status, *_ in direct} == {200, 201, 405, 409, 422}
