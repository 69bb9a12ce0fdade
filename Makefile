PYTHON ?= python3

.PHONY: demo test lint

demo: .venv/.runs
	.venv/bin/orchestrator run configs/ishigami.yaml

test: .venv/.tests
	.venv/bin/python -m pytest -q -n 2

lint: .venv/.tests
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install -q -e .
	touch $@

.venv/.tests: pyproject.toml | .venv/bin/pip
	.venv/bin/pip install -q -e ".[test]"
	touch $@
