"""Which place to report, with what state and confidence."""
