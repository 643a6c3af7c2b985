"""The local web page of `qzombie explore`."""
