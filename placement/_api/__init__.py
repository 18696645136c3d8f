"""The daemon's HTTP API, and the process that serves it."""

from placement._api.app import METRICS_TYPE
from placement._api.process import supervise
from placement._api.replies import ask, problems
from placement._api.transport.listener import bind
