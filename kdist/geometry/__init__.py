"""The algebra of choosing edges: plain arrays in, plain arrays out."""
