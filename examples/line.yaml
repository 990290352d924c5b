# Five nodes in a row, and one flow from the first to the last.
nodes: 5
topology: line
duration: 10s
