"""What any long computation needs: the machine, the clock, signals, processes and files."""
