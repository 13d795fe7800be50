"""Make a changed copy of an input, in its own format and with its other content kept."""
