"""Playing a part along with the soloist: what the score asks for, and when each note is due."""
