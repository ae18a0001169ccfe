"""Members that each have their own rate or chance, drawn from one population. A file for each form."""
