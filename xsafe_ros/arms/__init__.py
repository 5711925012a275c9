"""The arms that commands go to."""
