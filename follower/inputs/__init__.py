"""Where sound and key presses come from: files, pipes and devices."""
