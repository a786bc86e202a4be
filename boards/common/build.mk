# Builds build/pynq_modem.bit and .hwh for the board whose folder includes this file. See docs/boards.md.
KERNELS ?= hdl
VIVADO ?= vivado
BUILD ?= build
HLS ?= ../../hls

ifeq ($(filter hdl hls,$(KERNELS)),)
$(error KERNELS is "$(KERNELS)": use hdl or hls)
endif

.PHONY: bitstream clean
bitstream:
	@command -v $(firstword $(VIVADO)) >/dev/null || { \
	  echo "Vivado is not on the PATH. Source settings64.sh of Vivado 2022.1 (PYNQ 3.0) or 2024.1 (PYNQ 3.1)." >&2; \
	  exit 2; }
ifeq ($(KERNELS),hls)
	$(MAKE) -C $(HLS) rtl PART=$(shell sed -n 's/^set part //p' board.tcl)
endif
	mkdir -p "$(BUILD)"
	$(VIVADO) -mode batch -nojournal -log "$(BUILD)/vivado.log" -source ../common/build.tcl \
	  -tclargs "$(BUILD)" $(if $(filter hls,$(KERNELS)),"$(HLS)/rtl" "$(HLS)/build/rtl")

clean:
	rm -rf build
