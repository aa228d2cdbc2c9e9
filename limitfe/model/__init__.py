"""The mechanical model of a case: its idealisation, materials, loads and assumptions."""
