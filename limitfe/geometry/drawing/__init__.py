"""The ground as the user drew it, whichever table of the case describes it."""
