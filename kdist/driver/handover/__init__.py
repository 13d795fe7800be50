"""What follows any plan: checking its flows, and writing the changed graph."""
