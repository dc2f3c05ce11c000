"""Many small fields, made from real logs and modelled seismic, and scored at wells that the project lacks."""
