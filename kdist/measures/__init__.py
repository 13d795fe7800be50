"""The numbers that kdist reports: true gains, the index, bounds and critical edges. All are in float64.

An objective is scale·tr A for the symmetric *operator* A = FPFᵀ, which has the eigenvalues of PΛ / scale.
For the plain index, A is P.
"""
