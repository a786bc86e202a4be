"""The rtl backend: overlay/rtl under Verilator, built on first use."""
