"""What the compiled solvers share.

They all use the notation of docs/method.md. The cost is C(y) = Σ ξᵢ ‖y − xᵢ‖^q, and

    xi   ξᵢ, the weight of point i
    w    wᵢ = ξᵢ ‖xᵢ − y‖^(q−2), Weiszfeld's weight of point i
    L    Σ wᵢ
    R    Σ wᵢ (xᵢ − y), which is −∇C / q. Weiszfeld's step is R / L
    uᵢ   the unit vector from y to xᵢ

The sums leave out the points that coincide with y, whose w would be infinite. Every gradient,
Hessian and curvature in this code is that of C / q, so the Hessian is L I − (2 − q) Σ wᵢ uᵢuᵢᵀ.
"""
