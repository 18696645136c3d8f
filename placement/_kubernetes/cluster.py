"""Requests to the API server, as plain JSON: the client's model objects are slow to build."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from urllib3 import BaseHTTPResponse
from urllib3.exceptions import HTTPError

from placement._kubernetes.config import KubernetesConfig
from placement._kubernetes.credentials import SERVICE_ACCOUNT, load_client
from placement._kubernetes.fields import Document, object_in

_CONNECT_S = 10
_ANSWER_S = 70  # the API server itself gives up on a request after 60 s
_READ_BYTES = 2**16
_LONGEST_LINE_BYTES = 2**24  # etcd stores no object above 1.5 MiB
_LONGEST_CAUSE = 500
_REVIEWS = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
_MERGE_PATCH = "application/merge-patch+json"


class ClusterError(Exception):
    """The API server could not be reached, refused the request, or gave an unexpected answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status  # of a refusal


class Stream:
    """The events of one watch."""

    def __init__(self, response: BaseHTTPResponse) -> None:
        self._response = response

    def __iter__(self) -> Iterator[Document]:
        rest = b""
        with _translated():
            while chunk := self._response.read1(_READ_BYTES):
                *lines, rest = (rest + chunk).split(b"\n")
                yield from (_parsed(line) for line in lines if line.strip())
                if len(rest) > _LONGEST_LINE_BYTES:
                    break
        if rest.strip():
            raise ClusterError("the watch ended within an event")

    def interrupt(self) -> None:
        """Wake the thread that is reading this stream. Any other thread may call this."""
        with suppress(OSError, RuntimeError, ValueError):  # the stream has ended already
            self._response.shutdown()

    def close(self) -> None:
        self._response.close()
        self._response.release_conn()


class Cluster:
    """A client of the API server, which any number of threads may share.

    A request that fails raises `ClusterError`, and is not tried again.
    """

    def __init__(self, config: KubernetesConfig, service_account: Path) -> None:
        self._source = config, service_account
        self._client = load_client(*self._source)
        self._was_refused = False

    @property
    def url(self) -> str:
        return self._client.configuration.host

    def get(self, path: str, query: dict[str, Any], silence_s: float = _ANSWER_S) -> Document:
        with _translated():
            return _parsed(self._request("GET", f"{path}?{urlencode(query)}", None, silence_s).data)

    def create(self, path: str, document: Document) -> None:
        with _translated():
            self._request("POST", path, document).drain_conn()

    def patch(self, path: str, changes: Document) -> None:
        """Apply a JSON merge patch."""
        with _translated():
            self._request("PATCH", path, changes).drain_conn()

    def allows(self, verb: str, resource: str, group: str = "") -> bool:
        """Ask whether we have a right in every namespace. The review is not stored."""
        kind, _, part = resource.partition("/")
        wanted = {"verb": verb, "group": group, "resource": kind, "subresource": part}
        with _translated():
            answer = self._request("POST", _REVIEWS, {"spec": {"resourceAttributes": wanted}})
            return object_in(_parsed(answer.data), "status").get("allowed") is True

    def stream(self, path: str, query: dict[str, Any], silence_s: float) -> Stream:
        with _translated():
            return Stream(self._request("GET", f"{path}?{urlencode(query)}", None, silence_s))

    def close(self) -> None:
        self._client.rest_client.close()

    def _request(
        self, method: str, path: str, body: Document | None = None, silence_s: float = _ANSWER_S
    ) -> BaseHTTPResponse:
        if self._was_refused:  # reload, since the client reads a kubeconfig's token only once
            self._client = load_client(*self._source)
            self._was_refused = False
        client = self._client
        headers = {
            "Accept": "application/json",
            "Content-Type": _MERGE_PATCH if method == "PATCH" else "application/json",
            "User-Agent": "pareto-placement",
        }
        for credential in client.configuration.auth_settings().values():
            token = credential["value"].strip()
            if not (token.isascii() and token.isprintable()):  # else an HTTP error would quote it
                self._was_refused = True
                raise ClusterError("the token is not one line of ASCII")
            headers[credential["key"]] = token
        url = client.configuration.host + path
        timeouts_s = (min(_CONNECT_S, silence_s), silence_s)
        response = client.call_api(method, url, headers, body, _request_timeout=timeouts_s).response
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            self._was_refused = response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
            raise ClusterError(f"{response.status} {_cause(response)}", response.status)
        return response


def connect(config: KubernetesConfig, service_account: Path = SERVICE_ACCOUNT) -> Cluster:
    """Load the credentials and return a `Cluster`. Raise `InputError` if they are unusable.

    No request is sent, since the API server may be down.
    """
    return Cluster(config, service_account)


@contextmanager
def _translated() -> Iterator[None]:
    from kubernetes.client.exceptions import ApiException
    from kubernetes.config import ConfigException

    try:
        yield
    except ApiException as error:
        raise ClusterError(" ".join(str(error.reason).split())) from error
    except (ConfigException, HTTPError, OSError, ValueError) as error:
        raise ClusterError(str(error) or type(error).__name__) from error


def _parsed(data: bytes) -> Document:
    with suppress(ValueError):
        if isinstance(document := json.loads(data), dict):
            return document
    raise ClusterError("the answer is not a JSON object")


def _cause(response: BaseHTTPResponse) -> str:
    with suppress(ClusterError, KeyError):
        return str(_parsed(response.data)["message"])[:_LONGEST_CAUSE]
    return response.reason or ""
