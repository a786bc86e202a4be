"""Reports from field logs."""
