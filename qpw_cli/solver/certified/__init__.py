"""Newton's method in general, and its fast paths for many small problems and one large one."""
