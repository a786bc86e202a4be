"""The HTTP interface: routes, their request bodies and the checks that come before them."""
