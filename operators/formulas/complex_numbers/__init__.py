"""Complex formulas, rewritten as real ones before a problem reads them.

layout            which entries of x are complex, and where its real form holds them
parts             a value as its real and imaginary parts, and the functions that act on each
entrywise         quotients, powers and exp
matrices          matrix products, and functions of matrices through their real block forms
hermitian_forms   the real part of tr(Z^H A Z), as one operator
fourier           the FFT
real_matrices     what stands for a complex mapping in a term, and the way back
norms             the modulus and the norms
lowering          the walk over an expression, which applies those rules
terms             what a regularizer or a comparison means for a complex mapping
"""
