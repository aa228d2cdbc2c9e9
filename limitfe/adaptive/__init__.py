"""The adaptive loop: solve both bounds on one model, certify them, and refine.

Read from the outside in: `loop` (the rounds), `bracket` (what both bounds do in one), `budget`
(how far each grows), `indicators` (where), `adaptation` (how), `bound` (Newton's method on one
mesh), and `attempt` (one solve).
"""
