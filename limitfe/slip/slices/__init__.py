"""The methods of slices: Bishop, Spencer and Morgenstern-Price."""
