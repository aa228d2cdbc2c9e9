"""The files that store a result: result.json, the certificate and the VTK fields."""
