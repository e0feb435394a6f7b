"""Where positions and events go: OSC, MIDI, key presses, a log and the terminal; and the recorder."""
