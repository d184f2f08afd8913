"""How pairs are put into groups and cells: by their two degrees, or each pair by itself."""
