"""The algorithms, one in each module. A module has the public function and, below it, a function ``run``.

Most algorithms proceed in supersteps. In a superstep the driver sends a state, usually one number for each
node, to every block of the network, and collects what the blocks compute from it.
"""
