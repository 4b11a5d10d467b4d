# Every target sets up what it needs, in .venv. Choose the interpreter with `make PYTHON=...`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--only-binary :all: --constraint constraints.txt --editable
FAILED := { echo "The install failed. If pip found no version of a package, that has no wheel for this" \
	"system or this Python, and nothing is compiled. Remove .venv and try make PYTHON=python3.13," \
	"or see Supported systems in docs/running-a-lab.md." >&2; exit 1; }
# Each system and Python, with the extra that it has wheels for. A Mac is taken to run macOS 14.
SUPPORTED := $(foreach python,3.11 3.12 3.13,x86_64-apple-darwin/$(python)/test) \
	$(foreach system,x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin, \
		$(foreach python,3.11 3.12 3.13 3.14,$(system)/$(python)/test) $(system)/3.15/formats)
# Tests mostly wait on one process at a time, so two files run side by side.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile
# They start hundreds of processes, which should not each compile the sources.
unexport PYTHONDONTWRITEBYTECODE
BENCHMARKS := kernel waveforms waiting observables service dispatch crowding tables reading upload reactions

.PHONY: demo serve test test-slow test-firefox test-image test-hosts lint paper referee benchmark chaos constraints wheels

demo: .venv/.run  ## Run a small sweep through the real service, and stop
	$(BIN)/python examples/demo.py

serve: .venv/.run  ## Run the service at http://127.0.0.1:8000
	$(BIN)/shearsweep serve

test: .venv/.test  ## Test the physics, a real cluster and real HTTP, in a few minutes
	$(PYTEST) -m 'not slow'

test-slow: .venv/.test  ## Test the page, a fresh install, the docs, crashes and long statistics
	$(PYTEST) -m slow

test-firefox: .venv/.test  ## Test a sweep's page in Firefox too
	PAGE_BROWSER=firefox-esr OMP_NUM_THREADS=1 $(BIN)/pytest tests/page/test_layout.py

test-image: .venv/.test build/image/debian build/image/wheels  ## As root, with buildah and debootstrap
	unshare --net --mount $(BIN)/pytest tests/image.py

test-hosts: .venv/.test  ## As root, with iproute2 and SLURM: workers on other hosts and in a batch job
	unshare --net --mount $(BIN)/pytest tests/hosts.py

lint: .venv/.lint  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/oxlint
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/shellcheck .ci/run deploy/workers.sbatch

paper: .venv/.run  ## Reproduce the paper: Pe 0 to 19 at duration 120000
	$(BIN)/python examples/paper.py

referee: .venv/.test  ## Compare 420 random systems with their exact answers
	$(BIN)/python -m referee

benchmark: .venv/.benchmark .venv/.test  ## Measure speed and memory; run nothing else meanwhile
	missed=0; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || missed=1; done; \
		exit $$missed

chaos: .venv/.test  ## Break processes, files and the disk at random, and compare the answers
	unshare --map-root-user --mount \
		$(BIN)/python -m tests.chaos --seed $(or $(SEED),0) --faults $(or $(FAULTS),30)

# Macs need older versions of a few packages, and Python 3.15 newer ones, to find their wheels.
constraints:  ## Pin the newest versions that fit pyproject.toml
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet '.[test,lint,benchmark]'
	build/pins/bin/python -m pip list --format=freeze \
		--exclude shearsweep --exclude pip --exclude setuptools \
		| sed -E -e '/^(cryptography|llvmlite|net[cC][dD][fF]4|numba|numpy)==/s/==/<=/' \
			-e '/^(contourpy|h5py|numpy|scipy)[<=]/s/$$/; python_version < "3.15"/' > constraints.txt

# pip would judge the markers by the Python that runs it, and uv judges them by the target.
wheels:  ## Check that the pins resolve to wheels on every supported system
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet uv
	@for target in $(SUPPORTED); do echo $$target; set -- $$(echo $$target | tr / ' '); \
		MACOSX_DEPLOYMENT_TARGET=14.0 build/uv/bin/uv pip compile pyproject.toml --quiet \
			--only-binary :all: --constraint constraints.txt \
			--python-platform $$1 --python-version $$2 --extra $$3 > /dev/null || exit 1; done

build/image/debian:
	rm -rf $@.part && mkdir -p $@.part
	debootstrap --variant=minbase --include=python3-venv bookworm $@.part
	mv $@.part $@

build/image/wheels: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip download --quiet --python-version 3.11 --only-binary :all: \
		--constraint constraints.txt --dest $@ '.[formats]' hatchling
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "shearsweep needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing shearsweep in .venv"
	@$(INSTALL) . || $(FAILED)
	@touch $@

.venv/.test .venv/.lint .venv/.benchmark: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing shearsweep[$*] in .venv"
	@$(INSTALL) '.[$*]' || $(FAILED)
	@touch $@ .venv/.run
