"""YAML to validated, frozen objects; distributions."""
