"""S1, ST and Shapley effects of inputs that may depend on each other.

With c(u) = Var E[f | x_u] for a set u of factors, each index is a difference of c over the
variance (walks.py). With f = g + r for a surrogate g,

    c_f(u) = c_g(u) + 2 Cov(E[g | x_u], r) + c_r(u),    0 ≤ c_r(u) ≤ Var r.

The first term is summed on the surrogate (integration.py). Held-out runs give the second and
Var r, and walks of the simulator itself measure the third where its bounds are too wide
(held_out.py). The intervals then follow as they do for independent inputs.
"""
