PYTHON ?= python3
LOWEST := .venv-lowest
TESTS ?= -n 2

.PHONY: demo test lint lowest

demo: .venv/.runs
	.venv/bin/orchestrator run configs/demo.yaml

# Many tests start a process, which should not have to compile the package anew.
test: .venv/.tests
	.venv/bin/python -m compileall -q orchestrator
	.venv/bin/python -m pytest -q -n 2

lint: .venv/.tests
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# The tests, with each dependency at the lowest version that pyproject.toml allows.
# TESTS=tests/cli picks some.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install -q uv
	$(LOWEST)/bin/uv pip compile -q --python $(LOWEST) --resolution lowest-direct \
		--extra cluster --output-file $(LOWEST)/versions.txt pyproject.toml
	$(LOWEST)/bin/uv pip install -q --python $(LOWEST) -c $(LOWEST)/versions.txt -e ".[test]"
	$(LOWEST)/bin/python -m pytest -q $(TESTS)

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install -q -e .
	touch $@

.venv/.tests: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install -q -e ".[test,lint]"
	touch $@
