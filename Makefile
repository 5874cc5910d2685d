# Each target sets up what it needs, in a virtual environment beside this file.
PYTHON ?= python3

.PHONY: demo test lint bench

demo: .venv/.run
	.venv/bin/groundswell demo --dir demo --once

test: .venv/.test
	.venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# MintPy is under the GPL and brings many packages, so it gets an environment of its own.
bench: .venv-bench/.bench
	.venv-bench/bin/python benchmarks/run.py $(ARGS)

.venv/bin/python .venv-bench/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.run: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable '.[$(@:.venv/.%=%)]'
	@touch $@

.venv-bench/.bench: pyproject.toml | .venv-bench/bin/python
	.venv-bench/bin/python -m pip install --quiet --editable '.[bench]'
	@touch $@
