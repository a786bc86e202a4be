"""What the console lists and counts. The server keeps it, so a tab that was hidden or reloaded misses nothing."""
