# Size and timing, as far as open tools can tell. docs/overlay.md says what the figures mean.
.PHONY: synth route

# For the Zynq-7010: writes build/utilization.json, and fails if the overlay is over its budget.
synth:
	$(PYTHON) synthesise.py

# Places and routes on a Lattice ECP5, the nearest chip that has an open router: writes build/route.json.
route:
	$(PYTHON) synthesise.py --route
