"""Several commands run from one YAML file."""
