import signal


def pytest_configure():
    # A background job inherits Ctrl-C ignored, and would pass that on to the commands that some tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
