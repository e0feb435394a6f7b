"""The page view: the score engraved by Verovio, served to a browser together with the place."""
