"""The figures. The only user of Matplotlib."""
