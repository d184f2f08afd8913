PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLD := build/old
# These tests need JARs from Maven or mount namespaces, and have their own targets.
COMMON := not yarn and not delta and not hosts

.PHONY: demo test test-slow lint bench install dist test-deploy test-hosts test-yarn test-delta test-old

demo: $(VENV)/.demo
	$(BIN)/python examples/demo.py runs/demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow and not deploy and $(COMMON)"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -m "slow and not deploy and $(COMMON)"

test-deploy: $(VENV)/.dev
	$(BIN)/pytest -m "deploy and $(COMMON)" tests/deploy

test-hosts: $(VENV)/.dev
	$(BIN)/pytest -m hosts tests/hosts

test-yarn: $(VENV)/.dev build/jars/hadoop/.fetched
	$(BIN)/pytest -m yarn

test-delta: $(VENV)/.dev build/jars/delta/.fetched
	$(BIN)/pytest -m delta

test-old: $(OLD)/.installed
	$(OLD)/bin/pytest -n 2 --dist loadgroup -m "not slow and not deploy and $(COMMON)" \
		tests/engines/test_spark.py tests/readers/spark tests/kernels tests/cli tests/exports tests/jobs \
		tests/assessment/test_random_graphs.py tests/store/test_tables.py tests/store/test_other_tools.py \
		tests/assessment/report/test_figures.py \
		tests/metapath tests/network tests/recommend tests/releases

# The environment links to $(PYTHON), so the cluster's nodes need that interpreter at the same path.
# It has no pyspark: Spark adds its own. pyspark 3.5 imports distutils, which from Python 3.12 on only
# setuptools provides. Containers cannot write bytecode into the archive, so the modules that every
# worker needs are imported once here, which compiles them. A NodeManager sets the permissions of every
# file that it unpacks, so the largest folders of tests and C headers are left out.
dist:
	rm -rf dist build/lib build/environment
	$(PYTHON) -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .
	$(PYTHON) -m venv --without-pip build/environment
	$(PYTHON) -m pip --python build/environment/bin/python install --quiet --disable-pip-version-check \
		--no-compile dist/*.whl setuptools
	build/environment/bin/python -I -c 'import fdsmlib.cli, fdsmlib.assessment.jobs, fdsmlib.store.hdfs, pandas'
	cd build/environment/lib/*/site-packages && rm -rf pyarrow/include \
		&& find numba pandas pyarrow scipy -type d -name tests -prune -exec rm -rf {} +
	tar -C build/environment -cf dist/environment.tar .
	gzip -1 dist/environment.tar
	mkdir dist/jobs dist/conf
	cp jobs/*.py dist/jobs
	cp conf/*.conf conf/*.toml dist/conf
	rm -rf build/lib build/environment

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

install: $(VENV)/.dev

build/jars/%/.fetched: tests/jars/%/pom.xml
	rm -rf $(@D)
	mvn --batch-mode --quiet --file $< dependency:copy-dependencies -DincludeScope=runtime \
		-DoutputDirectory=$(abspath $(@D))
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[spark,demo]'
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[spark,demo,dev]'
	touch $@ $(VENV)/.demo

$(OLD)/.installed: pyproject.toml tests/deploy/oldest.py
	$(PYTHON) -m venv --clear $(OLD)
	$(OLD)/bin/python tests/deploy/oldest.py > $(OLD)/oldest.txt
	$(OLD)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(OLD)/oldest.txt \
		-e '.[spark]' hypothesis networkx polars pytest pytest-xdist scikit-learn scipy
	touch $@
