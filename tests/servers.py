"""Real processes on loopback, for tests and benchmarks."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.forking import Fork

ROOT = Path(__file__).parent.parent
_COMPILING_S = 300


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        return listening.getsockname()[1]


def eventually(probe, patience_s=60):
    """The first true value of `probe`. The patience only keeps a failure from hanging."""
    ends_s = time.monotonic() + patience_s
    while not (value := probe()):
        assert time.monotonic() < ends_s, f"still {value!r} after {patience_s} s"
        time.sleep(0.05)
    return value


def clean_environment(**variables):
    """Without the settings of whoever runs the tests."""
    kept = {
        n: v for n, v in os.environ.items() if n == "PLACEMENT_CACHE_DIR" or "PLACEMENT" not in n
    }
    return kept | variables


class Process:
    def __init__(self, command, folder, name, user=None, **variables):
        self._log = folder / f"{name}-{time.monotonic_ns()}.log"
        self.process = self._start(
            list(map(str, command)), folder, clean_environment(**variables), user
        )

    def _start(self, command, folder, environment, user):
        with self._log.open("w") as log:
            return subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                user=user,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    @property
    def log(self):
        return self._log.read_text()

    def cpu_s(self):
        """What all its threads have used so far. Linux only."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def wait_for_log(self, pattern):
        def search():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.log)
            assert found or not ended, self.log
            return found

        return eventually(search, _COMPILING_S)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)


class Served(Process):
    """`placement serve`, on a port of its own choosing unless the arguments name one."""

    def __init__(self, folder, *arguments, **variables):
        variables.setdefault("PLACEMENT_LISTEN", "127.0.0.1:0")
        variables.setdefault("PYTHONPATH", str(ROOT))
        command = (sys.executable, "-m", "placement", "serve", *arguments)
        super().__init__(command, folder, "serve", **variables)

    def listening(self, **client_options):
        self.url = self.wait_for_log(r"listening on (\S+)")[1]
        self.port = int(self.url.rpartition(":")[2])
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False, **client_options)
        return self

    def ready(self, **client_options):
        self.listening(**client_options).wait_for_log("INFO ready")
        return self

    def reload(self):
        """Returns the line of the log that says how it went."""
        pattern = r"configuration reloaded|keeping the old configuration.*"
        before = len(re.findall(pattern, self.log))
        self.process.send_signal(signal.SIGHUP)
        return eventually(lambda: re.findall(pattern, self.log)[before:], _COMPILING_S)[0]


class Forked(Served):
    """The same, but quick to start. Its memory and its time to start are not a real daemon's."""

    def _start(self, command, folder, environment, user):
        self._log.touch()
        return Fork(command[command.index("serve") :], folder, environment, self._log)


def metric(http, name, path="/metrics", /, **labels):
    """The sum of the matching series, or None if there is none."""
    values = [
        sample.value
        for family in text_string_to_metric_families(http.get(path).text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    return sum(values) if values else None


def every(http, path, **query):
    query = {"limit": 1000, **query}
    while query.get("after", "") is not None:
        page = http.get(path, params=query).json()
        yield from page["items"]
        query["after"] = page["next"]


class Prometheus(Process):
    """Scrapes several times a second, so that tests need not wait."""

    def __init__(self, program, folder, config, port=None):
        often = {"scrape_interval": "250ms", "evaluation_interval": "250ms"}
        (folder / "prometheus.json").write_text(json.dumps(config | {"global": often}))
        address = f"127.0.0.1:{port or free_port()}"
        command = [program("prometheus"), "--config.file=prometheus.json"]
        command += [f"--web.listen-address={address}", "--storage.tsdb.path=tsdb"]
        super().__init__(command, folder, "prometheus")
        self.url = f"http://{address}"

    def query(self, expression):
        self.wait_for_log("ready to receive")
        options = {"data": {"query": expression}, "trust_env": False, "verify": False}
        answer = httpx.post(f"{self.url}/api/v1/query", **options).json()
        assert answer["status"] == "success", (expression, answer)
        return [float(series["value"][1]) for series in answer["data"]["result"]]


class Exporter(Process):
    def __init__(self, path, folder, *arguments):
        self.address = f"127.0.0.1:{free_port()}"
        super().__init__(
            [path, f"--web.listen-address={self.address}", *arguments], folder, "exporter"
        )


def scraping(job, address, path="/metrics", **labels):
    return {
        "job_name": job,
        "metrics_path": path,
        "static_configs": [{"targets": [address], "labels": labels}],
    }
