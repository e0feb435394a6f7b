"""Where positions go: OSC, a log and the terminal; and the recorder."""
