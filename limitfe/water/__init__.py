"""Pore pressure in a section: piezometric lines, measured points and steady seepage."""
