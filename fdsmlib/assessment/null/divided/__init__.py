"""Count a graph that no process holds.

1. ``user_parts`` regroups the stored edges into parts of whole users, and outlines the graph from them.
2. ``bands`` cuts the items into ranges whose rows of co-occurrences fit into one task.
3. ``counting`` sends each user's list to the bands that it touches, which count their rows and store them.

``store`` keeps all this in the run's folder. Later stages read the rows from there, where a run of a whole
graph counts them again.
"""
