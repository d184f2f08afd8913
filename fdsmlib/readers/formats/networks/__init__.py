"""Network files. Each format is parsed into a `network_file.NetworkFile`, which `edge_table` opens."""
