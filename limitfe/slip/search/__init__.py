"""Trial slip surfaces, and the searches for the critical one."""
