"""The console in headless Chromium, against a real server. As a package, its tests share one browser."""
