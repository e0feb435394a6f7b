"""What each onset should sound like, and how long each step takes: the observation and transition models."""
