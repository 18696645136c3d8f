# Needs Python 3.11 or later. Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# Where it is set, every process would compile all that it imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-deployment manifests lint benchmark faults pins clean

demo: .venv/product
	$(BIN)/placement simulate --report report.html --policy pareto --policy spread \
		--policy efficient --policy efficient+tuned --policy efficient+tuned+autoscaler

test: .venv/tools
	$(BIN)/python -m tests.precompile
	$(BIN)/pytest --numprocesses auto --maxprocesses 6 --dist loadfile --no-loadscope-reorder \
		$(PYTEST_ARGS)

# Adds the long tests, which CI always runs.
test-all:
	$(MAKE) test PYTEST_ARGS="--long $(PYTEST_ARGS)"

# Builds the image and runs the manifests and the chart under a kubelet. It needs root.
test-deployment: .venv/tools
	PATH="$$(.ci/fetch-node)$$PATH" $(BIN)/pytest tests/deploy/running $(PYTEST_ARGS)

# Renders deploy/kubernetes from deploy/helm.
manifests: .venv/tools
	command -v helm >/dev/null || PATH="$$(.ci/fetch-helm):$$PATH"; \
		PATH="$$PATH" $(BIN)/python -m tests.deploy.chart

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/tools
	$(BIN)/python -m tests.benchmarks $(BENCHMARK_ARGS)

SEEDS ?= 0-9999
faults: .venv/tools
	$(BIN)/python -m tests.faults.survey $(SEEDS) $(if $(WORKERS),--workers $(WORKERS))

pins: clean
	$(MAKE) $(BIN)/python
	$(PIP) install --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed; name one with make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(PIP) install --no-compile --constraint constraints.txt --editable .
	@touch $@

.venv/tools: .venv/product
	$(PIP) install --constraint constraints.txt --editable '.[dev]'
	@touch $@
