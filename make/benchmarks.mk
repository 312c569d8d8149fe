# The optional comparison with TSID, which needs a Pinocchio of its own.
.PHONY: bench-tsid

.venv-tsid/installed: | setup
	$(PYTHON) -m venv .venv-tsid
	.venv-tsid/bin/pip install --quiet tsid==1.7.1 pin==3.4.0 'cmeel-urdfdom<5' 'cmeel-tinyxml2<11'
	@touch $@

bench-tsid: setup .venv-tsid/installed
	$(BIN)/python benchmarks/against_tsid.py .venv-tsid/bin/python
