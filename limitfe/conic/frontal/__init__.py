"""An interior-point solver that exploits the elements: the back end for large programs.

Read from the outside in: `backend` (when to stop), `interior` (one iteration), `newton` (its linear
system), `layout` (its arrays), and the compiled kernels: `cones`, `points`, `tree` and `cholesky`.
"""
