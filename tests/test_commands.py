"""Every command in the docs and in `--help` parses, and those that need nothing more run."""

import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from placement._cli.app import app
from tests.models.test_calibration import as_csv, server_log
from tests.models.test_gpu_calibration import rows, sheet
from tests.placement.cli.test_cli import TRACE, run
from tests.servers import ROOT, Forked

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Other machines, or data that is not in the repository. Tests of their own cover these.
FROM_OUTSIDE = re.compile(
    r"placement (agent|doctor|probe|shadow)\b(?!-)"
    r"|--(dask|kubeconfig|poll|node)\b|postgresql:|openb|surf-|\.swf|moves done"
)
FILES = {
    "hall.csv": "name,cpus,memory,rack\nn01,64,256Gi,r1\nn02,64,256Gi,r1\n",
    "jobs.csv": TRACE,
    "curves.csv": sheet(*rows()),
    "job.yaml": "{name: job, cpus: 8, memory: 8Gi}",
    "nodes.txt": "NODELIST|PARTITION|CPUS|MEMORY|GRES|STATE\nn[1-2]|main*|64|256000|(null)|idle\n",
    "jobs.txt": "JobID|Partition|Submit|Elapsed|State|AllocTRES\n"
    "1|main|2024-05-01T10:00:00|01:00:00|COMPLETED|cpu=8,mem=16G,node=1\n",
    "config.yaml": "fleet: hall.csv",
}
SMALL = ["--fleet", "hall.csv", "--trace", "jobs.csv"]


def lines_of(page):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    return blocks.replace("\\\n", "").splitlines()


def arguments_in(line):
    found = re.search(r"(?:^|(?:sudo|\||=\S+) +)placement ([^>|]*)", line.strip())
    return shlex.split(found[1], comments=True) if found else None


def parse(arguments):
    command, context = typer.main.get_command(app), None
    while arguments and arguments[0] in getattr(command, "commands", ()):
        context = command.make_context("placement", list(arguments), context)
        command, arguments = command.commands[arguments[0]], arguments[1:]
    assert not command.make_context("placement", list(arguments), context).args


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (FILES | {"log.csv": as_csv(server_log())}).items():
        Path(name).write_text(text)
    with ExitStack() as stack:

        def serve(*arguments):
            stack.close()
            daemon = Forked(tmp_path, *arguments, "--listen", "127.0.0.1:0")
            monkeypatch.setenv("PLACEMENT_URL", stack.enter_context(daemon).ready().url)

        monkeypatch.delenv("PLACEMENT_URL", raising=False)
        for line in lines_of(page):
            if line.startswith(("echo ", "printf ", "openssl ")):
                subprocess.run(line, shell=True, check=True)
            if (arguments := arguments_in(line)) is None:
                continue
            parse(arguments)
            if FROM_OUTSIDE.search(line):
                continue
            if arguments[0] == "serve":
                serve(*arguments[1:])
                continue
            if "--url" in run(arguments[0], "--help").stdout and "PLACEMENT_URL" not in os.environ:
                serve("--fleet", "hall.csv")
            small = SMALL * (arguments[0] in ("simulate", "sweep") and "--trace" not in arguments)
            result = run(*arguments, *small)
            assert result.exit_code == 0, (line, result.output)


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_help_has_examples_that_parse(name):
    examples = run(name, "--help").stdout.partition("Example")[2].splitlines()
    found = [arguments for line in examples if (arguments := arguments_in(line))]
    assert name in {arguments[0] for arguments in found}
    for arguments in found:
        parse(arguments)


def test_a_shell_can_complete_a_command():
    typed = {
        "_PLACEMENT_COMPLETE": "complete_bash",
        "COMP_WORDS": "placement sim",
        "COMP_CWORD": "1",
    }
    assert CliRunner().invoke(app, env=typed, prog_name="placement").stdout == "simulate\n"


def test_no_page_holds_the_marks_of_a_merge():
    marks = re.compile(r"^(<{7} |={7}$|>{7} )", re.MULTILINE)
    assert [page.name for page in PAGES if marks.search(page.read_text())] == []


def test_every_link_between_pages_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else ()
            anchors = {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}
            assert not anchor or anchor in anchors, (page.name, path, anchor)
