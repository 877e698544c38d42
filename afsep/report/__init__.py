"""HTML pages, made from results alone. Each is one file that loads nothing from the network."""
