"""The nouns and the configuration."""
