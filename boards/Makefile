# Every check of the board ports that needs no Vivado. `make -C boards/<name>` builds a bitstream.
PYTHON ?= python

.PHONY: test
test:
	$(PYTHON) -m pytest $(PYTEST_FLAGS)
