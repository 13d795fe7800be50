"""Whose connections count, and the algebra of gains. Arrays in, arrays out.

An objective is Σ d_ij·R_ij = tr(PΛ), where P = L† and Λ is the Laplacian of the pair weights d. With
b = e_u - e_v, a new edge of conductance w gains bᵀPΛPb / (1/w + bᵀPb). Throughout, `inverse` is P and
`squared` is PΛP, which for the plain index is P².
"""
