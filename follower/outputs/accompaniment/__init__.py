"""Playing a part along with the soloist: what the score asks for, when each note is due, and sending it then."""
