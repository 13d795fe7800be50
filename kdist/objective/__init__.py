"""Whose connections count.

An objective is Σ d_ij·R_ij, the sum of the effective resistances R with a weight d for each pair of nodes. That
equals tr(PΛ), where P = L† and Λ is the Laplacian of the pair weights. Each class here is one kind of Λ.
"""
