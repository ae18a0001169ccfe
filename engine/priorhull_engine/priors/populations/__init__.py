"""Members with their own rates or chances, drawn from one population. A file for each form."""
