"""A simulated Zynq under the unmodified pynq package."""
