BIN := .venv/bin

# Keep DDS on loopback: the profile binds 127.0.0.1, and any other discovery range overrides it.
export RMW_IMPLEMENTATION := rmw_fastrtps_cpp
export FASTRTPS_DEFAULT_PROFILES_FILE := $(CURDIR)/config/loopback.xml
export FASTDDS_DEFAULT_PROFILES_FILE := $(FASTRTPS_DEFAULT_PROFILES_FILE)
export ROS_AUTOMATIC_DISCOVERY_RANGE := SYSTEM_DEFAULT
unexport ROS_STATIC_PEERS ROS_DISCOVERY_SERVER ROS_LOCALHOST_ONLY

# The environment is installed without bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

# A sourced ROS install must not mix its libraries with those of the wheels in .venv.
ifdef ROS_DISTRO
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH
endif

.PHONY: help venv demo test lint
.NOTPARALLEL:

help:
	@echo "make demo   certify a simulated drive over ROS 2, and write its report under runs/"
	@echo "make test   run the tests (ARGS='-k name' goes to pytest)"
	@echo "make lint   run ruff and mypy"
	@echo "make venv   only set up .venv, as the others do first"

venv:
	@scripts/make_venv

demo: venv
	@mkdir -p runs
	$(BIN)/reserve-cert demo --record runs/$(shell date +%Y%m%d-%H%M%S)

test:
	@scripts/make_venv test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint:
	@scripts/make_venv test dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
