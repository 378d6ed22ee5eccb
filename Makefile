# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
JOBS ?= 2
PYTEST = -m pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder
STOCK_TESTS = $(or $(TESTS),-m "not slow")
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test test-quick lint bench fit lock test-humble test-jazzy test-jazzy-wheels

demo: $(VENV)/installed  ## Track a simulated scene with the live nodes, score it and draw it
	$(BIN)/mcmtt simulate -o out/demo
	$(BIN)/mcmtt live out/demo/scene.yaml --rate 0 -o out/demo/tracks.csv --video out/demo/tracks.mp4
	$(BIN)/mcmtt eval out/demo/scene.yaml out/demo/tracks.csv
	@echo "The scene was simulated. The video is out/demo/tracks.mp4"

test: $(VENV)/installed
	$(BIN)/python $(PYTEST) $(TESTS)

test-quick: $(VENV)/installed  ## Without ROS, the real scenes and other slow tests
	$(BIN)/python $(PYTEST) -m "not slow" $(TESTS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy mcmtt_ros

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(TOPICS)

fit: $(VENV)/installed  ## Estimate constants of the default model from the labelled scenes
	$(BIN)/python -m benchmarks fit

lock:  ## Needs uv. Add UPGRADE=--upgrade to move to the newest versions that setup.cfg allows
	uv pip compile setup.cfg --extra ros --extra dev --universal --python-version 3.10 \
		--quiet --no-header --no-annotate $(UPGRADE) -o requirements.lock

test-humble test-jazzy:  ## The README's install beside that distribution's libraries, without ROS itself
	.ci/stock $(@:test-%=%) $(STOCK_TESTS)

test-jazzy-wheels: .venv-jazzy-wheels/installed  ## Everything, on the ROS 2 wheels of Jazzy
	.venv-jazzy-wheels/bin/python $(PYTEST) $(TESTS)

# $(call install,PYTHON,PIP ARGUMENTS)
define install
	$(1) -m venv $(@D)
	$(@D)/bin/python -m pip install --disable-pip-version-check -e ".[ros,dev]" $(2)
	$(@D)/bin/python -m pip install --disable-pip-version-check --no-deps -r benchmarks/requirements.txt
	touch $@
endef

$(VENV)/installed: setup.cfg requirements.lock benchmarks/requirements.txt
	$(call install,$(PYTHON),-c requirements.lock)

.venv-jazzy-wheels/installed: setup.cfg .ci/jazzy-wheels.txt benchmarks/requirements.txt
	$(call install,"$$(.ci/find-python 3.12)",-r .ci/jazzy-wheels.txt)
