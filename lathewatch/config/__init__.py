"""The YAML schema, its checks and the built-in profile."""
