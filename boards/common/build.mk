# Builds build/pynq_modem.bit, its .hwh and a wheel that holds them, for the board whose folder includes this file.
# OPEN_PORT is the folder of a port that keeps to what the open tools support. See docs/boards.md.
TOOLS ?= vivado
KERNELS ?= hdl
SEEDS ?= 1
VIVADO ?= vivado
PYTHON ?= python3
BUILD ?= build
HLS ?= ../../hls

ifeq ($(filter vivado open,$(TOOLS)),)
$(error TOOLS is "$(TOOLS)": use vivado or open)
endif
ifeq ($(filter hdl hls,$(KERNELS)),)
$(error KERNELS is "$(KERNELS)": use hdl or hls)
endif
ifeq ($(TOOLS) $(KERNELS),open hls)
$(error KERNELS=hls needs Vitis HLS and Vivado: leave out TOOLS=open)
endif
ifeq ($(TOOLS) $(OPEN_PORT),open )
$(error The open tools can build only the Red Pitaya and the PYNQ-Z2: leave out TOOLS=open to use Vivado)
endif

.PHONY: wheel no-wheel bitstream with-vivado with-open three-seeds clean
wheel: bitstream
	$(PYTHON) ../common/build_wheel.py $(notdir $(CURDIR)) "$(BUILD)"

bitstream: with-$(TOOLS)

# A failed build must not leave an older wheel that looks like its result.
with-vivado with-open: no-wheel
no-wheel:
	@rm -f "$(BUILD)"/*.whl

with-vivado:
	@command -v $(firstword $(VIVADO)) >/dev/null || { \
	  echo "Vivado is not on the PATH. Source settings64.sh of Vivado 2022.1 (PYNQ 3.0) or 2024.1 (PYNQ 3.1)." >&2; \
	  $(if $(OPEN_PORT),echo "Or build without it: add TOOLS=open." >&2;) exit 2; }
ifeq ($(KERNELS),hls)
	$(MAKE) -C $(HLS) rtl PART=$(shell sed -n 's/^set part //p' board.tcl)
endif
	mkdir -p "$(BUILD)"
	$(VIVADO) -mode batch -nojournal -log "$(BUILD)/vivado.log" -source ../common/build.tcl \
	  -tclargs "$(BUILD)" $(if $(filter hls,$(KERNELS)),"$(HLS)/rtl" "$(HLS)/build/rtl")

with-open:
	@$(MAKE) --no-print-directory --silent -C .. tools
	PYTHONPATH=.. $(PYTHON) -m open_flow $(OPEN_PORT) "$(BUILD)" $(SEEDS)

# Shows that meeting timing was not one seed's luck.
three-seeds:
	$(MAKE) TOOLS=open SEEDS="1 2 3"

clean:
	rm -rf build
