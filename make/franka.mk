# Franka's own client against an FR3 simulator. The client gives up after a second without an
# answer, which a busy machine can cause, so this is not a part of `make test`.
.PHONY: test-franka

.venv-franka/installed: | setup
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target .venv-franka --no-deps \
	  pylibfranka==0.21.3 franky-sim==1.0.4
	@touch $@

# The simulator binds a UDP socket to every interface, so it gets a network that has only loopback.
test-franka: setup .venv-franka/installed
	OPSPACE_FRANKA_TEST=1 PYTHONPATH=$(CURDIR)/.venv-franka unshare --map-root-user --net \
	  sh -c 'ip link set lo up && $(BIN)/pytest -q -s src/opspace_sim/test/test_franka_client.py'
