package lab

// Wormhole is the Fault of nodes that a tunnel joins. Their Settings hold only what they do to data.
const Wormhole = "wormhole"
