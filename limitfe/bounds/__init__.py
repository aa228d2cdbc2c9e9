"""Assembly of the lower and the upper bound in the Bernstein basis."""
