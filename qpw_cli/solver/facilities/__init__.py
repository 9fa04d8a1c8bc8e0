"""Place k sites to minimise Σ ξᵢ minⱼ ‖yⱼ − xᵢ‖^q. `_locate.py` has the steps in order.

A site's cluster is the points that are nearest to it. On the globe, points and sites are unit
vectors. The nearest by straight distance is then also the nearest on the surface, so only the cost
of a point needs its angle.
"""
