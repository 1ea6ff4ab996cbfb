"""The fourth stage: it learns the good values, and gives the distribution of the life that is left."""

STATE_VERSION = 1
