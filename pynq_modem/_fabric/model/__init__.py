"""The fixed-point model of modem_core: the specification. Each file mirrors the HDL module of its name.

No result depends on where the input is cut into blocks. Floating point is used only where it is exact.
"""
