"""Musical decisions from positions: predictions, beats, cues, pages and notes. No I/O, no threads, no clock."""
