"""One schema for every parameter, shared by the nodes, parameter files, flags and docs."""
