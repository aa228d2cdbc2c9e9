"""The adaptive loop: solve both bounds on one model, certify them, and refine.

Read from the outside in: `loop` (the rounds), `bracket` (both bounds and the error indicator),
`bound` (Newton's method and the adaptation of one mesh), and `attempt` (one solve).
"""
