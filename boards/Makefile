# Every check of the board ports that needs no Vivado. `make -C boards/<name>` builds a bitstream.
PYTHON ?= python

.PHONY: test tools synchroniser
test:
	$(PYTHON) -m pytest $(PYTEST_FLAGS)

# The open tools. Delete build/tools to get newer ones.
tools: build/tools/versions.txt
build/tools/versions.txt: open_flow/fetch_tools.sh
	open_flow/fetch_tools.sh build/tools

# The symbol synchroniser's size and routed speed, with each kind of filter bank.
synchroniser: tools
	$(PYTHON) -m open_flow.synchroniser
