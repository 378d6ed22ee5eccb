# Each target makes the virtual environment that it needs.
PYTHON ?= python3
PYTHON_OLDEST ?= python3.10
PYTHON_JAZZY ?= python3.12
VENV ?= .venv
BIN = $(VENV)/bin
JOBS ?= 2
WITH_ROS = -e ".[ros,dev]"
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test lint bench test-oldest test-jazzy

demo: $(VENV)/installed  ## Track a simulated scene with the live nodes, score it and draw it
	$(BIN)/mcmtt simulate -o out/demo
	$(BIN)/mcmtt live out/demo/scene.yaml --rate 0 -o out/demo/tracks.csv --video out/demo/tracks.mp4
	$(BIN)/mcmtt eval out/demo/scene.yaml out/demo/tracks.csv
	@echo "The scene was simulated. The video is out/demo/tracks.mp4"

test: $(VENV)/installed
	$(BIN)/python -m pytest -n $(JOBS) --dist loadfile $(TESTS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy mcmtt_ros

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(TOPICS)

test-oldest: .venv-oldest/installed  ## The libraries of Humble. Without ROS, so the tests of the nodes skip
	.venv-oldest/bin/python -m pytest -n $(JOBS) --dist loadfile $(TESTS)

test-jazzy: .venv-jazzy/installed  ## Everything, on the ROS 2 wheels and the NumPy of Jazzy
	.venv-jazzy/bin/python -m pytest -n $(JOBS) --dist loadfile $(TESTS)

# $(call install,PYTHON,PIP ARGUMENTS)
define install
	$(1) -m venv $(@D)
	$(@D)/bin/python -m pip install --disable-pip-version-check $(2)
	$(@D)/bin/python -m pip install --disable-pip-version-check --no-deps -r benchmarks/requirements.txt
	touch $@
endef

$(VENV)/installed: setup.cfg benchmarks/requirements.txt
	$(call install,$(PYTHON),$(WITH_ROS))

.venv-oldest/installed: setup.cfg benchmarks/requirements.txt .ci/oldest.txt
	$(call install,$(PYTHON_OLDEST),-e ".[dev]" -c .ci/oldest.txt)

.venv-jazzy/installed: setup.cfg benchmarks/requirements.txt .ci/jazzy.txt
	$(call install,$(PYTHON_JAZZY),$(WITH_ROS) -r .ci/jazzy.txt)
